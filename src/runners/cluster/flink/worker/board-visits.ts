// How the workers of sources hear of each other, through Board.java.
import { encodeValue } from "../../../../codecs/value.js";
import type { Graph } from "../../../../graph/graph.js";
import { KEY_GROUPS } from "../../../../kernel/keyed-store.js";
import type { SourceOutlook } from "../../../../time/source-watermark.js";
import { WatermarkBoard } from "../../../embedded/watermark-board.js";
import type { SourceReport } from "../../../io/source-report.js";
import { ASK, type Link } from "../../worker/frames.js";
import type { Place } from "../../worker/packets.js";
import { joinedValues, VISIT_BOARD } from "./protocol.js";
import type { SplitRecord } from "./shared-state.js";

const VISIT_MILLIS = 200;
const EAGER_VISIT_MILLIS = 20;
/** What is known of the others is up to two visits old, so a worker waits only for those that are further behind. */
const SLACK_VISITS = 4;

type Row = { readonly kind: "row"; readonly source: number; readonly worker: number; readonly report: SourceReport };
/**
 * "assign" and "forget" go from the first worker to a reader. "moved" goes back once a checkpoint holds the positions, and
 * "called" once one holds none of the calls that the reader restored.
 */
export type Letter = {
  readonly kind: "assign" | "moved" | "forget" | "called";
  readonly splits: readonly SplitRecord[];
};

export class BoardVisits {
  private readonly board: WatermarkBoard;
  private readonly outgoing: Uint8Array[] = [];
  private assignments = 0;
  private visitedAt = -Infinity;
  /** This worker's watermark at each of its last regular visits, oldest first. */
  private readonly trail: number[] = [];
  private trailAt = -Infinity;

  constructor(
    graph: Graph,
    private readonly source: number,
    private readonly place: Place,
    private readonly link: Link,
    private readonly attempt: Uint8Array,
  ) {
    this.board = new WatermarkBoard(graph, place.workers, WatermarkBoard.allocate(graph, place.workers));
  }

  post(worker: number, letter: Letter): void {
    this.outgoing.push(this.addressed(worker, letter));
  }

  /** Visits if it is time to, and gives the letters that were waiting. */
  visit(report: SourceReport, isWaiting: boolean): Letter[] {
    const now = performance.now();
    const hasNews = this.outgoing.length > 0 || report.assignments !== this.assignments;
    this.assignments = report.assignments;
    if (!hasNews && now - this.visitedAt < (isWaiting ? EAGER_VISIT_MILLIS : VISIT_MILLIS)) return [];
    this.visitedAt = now;
    if (now - this.trailAt >= VISIT_MILLIS) {
      this.trailAt = now;
      if (this.trail.push(report.held) > SLACK_VISITS) this.trail.shift();
    }
    const { worker } = this.place;
    const row = this.addressed(worker, { kind: "row", source: this.source, worker, report });
    const parts = [Uint8Array.of(VISIT_BOARD), this.attempt, row, Buffer.concat(this.outgoing.splice(0))];
    const found = joinedValues(this.link.ask(ASK, ...parts)) as (Row | Letter)[];
    for (const item of found) if (item.kind === "row") this.board.post(item.source, item.worker, item.report);
    return found.filter((item) => item.kind !== "row");
  }

  /** The source's watermarks over all workers, and the time that this worker's splits should not run far ahead of. */
  view(report: SourceReport): { all: SourceOutlook; floor: number; isFirst: boolean } {
    const { board, source, trail } = this;
    board.post(source, this.place.worker, { ...report, backlog: Infinity });
    const others = board.floor(source);
    const isAhead = trail.length === SLACK_VISITS && trail[0] > others;
    board.post(source, this.place.worker, report);
    // A source that no step waits for has no floor, not even among its own splits.
    const own = board.floor(source) === Infinity ? Infinity : report.backlog;
    const isFirst = board.firstReader(source) === this.place.worker;
    return { all: board.overall(source), isFirst, floor: isAhead ? Math.min(others, own) : own };
  }

  private addressed(worker: number, value: Row | Letter): Buffer {
    const bytes = encodeValue(value);
    const header = Buffer.allocUnsafe(8);
    header.writeInt32BE(this.source * KEY_GROUPS + worker);
    header.writeInt32BE(bytes.length, 4);
    return Buffer.concat([header, bytes]);
  }
}
