// How the workers of sources hear of each other, through SourceCoordinator.java.

import type { Place } from "../../../batch/key-groups.js";
import { KEY_GROUPS } from "../../../batch/key-groups.js";
import { ASK, type Link } from "../../../bridge/worker/frames.js";
import type { SplitRecord } from "../../../checkpoint/positions.js";
import { encodeValue } from "../../../codecs/value.js";
import type { Graph } from "../../../graph/graph.js";
import { SharedWatermarks } from "../../../host/watermarks/shared-watermarks.js";
import type { SourceReport } from "../../../host/watermarks/source-report.js";
import type { SourceOutlook } from "../../../time/source-watermark.js";
import { joinedValues, SYNC_SOURCES } from "./protocol.js";

const SYNC_MILLIS = 200;
const EAGER_SYNC_MILLIS = 20;
/** What is known of the others is up to two syncs old, so a worker waits only for those that are further behind. */
const SLACK_SYNCS = 4;

type Row = { readonly kind: "row"; readonly source: number; readonly worker: number; readonly report: SourceReport };
/**
 * "assign" and "forget" go from the first worker to a reader. "moved" goes back once a checkpoint holds the positions, and
 * "called" once one holds none of the calls that the reader restored.
 */
export type SourceEvent = {
  readonly kind: "assign" | "moved" | "forget" | "called";
  readonly splits: readonly SplitRecord[];
};

export class SourceEvents {
  private readonly shared: SharedWatermarks;
  private readonly outgoing: Uint8Array[] = [];
  private assignments = 0;
  private syncedAt = -Infinity;
  /** This worker's watermark at each of its last regular syncs, oldest first. */
  private readonly trail: number[] = [];
  private trailAt = -Infinity;

  constructor(
    graph: Graph,
    private readonly source: number,
    private readonly place: Place,
    private readonly link: Link,
    private readonly attempt: Uint8Array,
  ) {
    this.shared = new SharedWatermarks(graph, place.workers, SharedWatermarks.allocate(graph, place.workers));
  }

  post(worker: number, event: SourceEvent): void {
    this.outgoing.push(this.addressed(worker, event));
  }

  /** Syncs if it is time to, and gives the events that were waiting. */
  sync(report: SourceReport, isWaiting: boolean): SourceEvent[] {
    const now = performance.now();
    const hasNews = this.outgoing.length > 0 || report.assignments !== this.assignments;
    this.assignments = report.assignments;
    if (!hasNews && now - this.syncedAt < (isWaiting ? EAGER_SYNC_MILLIS : SYNC_MILLIS)) return [];
    this.syncedAt = now;
    if (now - this.trailAt >= SYNC_MILLIS) {
      this.trailAt = now;
      if (this.trail.push(report.held) > SLACK_SYNCS) this.trail.shift();
    }
    const { worker } = this.place;
    const row = this.addressed(worker, { kind: "row", source: this.source, worker, report });
    const parts = [Uint8Array.of(SYNC_SOURCES), this.attempt, row, Buffer.concat(this.outgoing.splice(0))];
    const found = joinedValues(this.link.ask(ASK, ...parts)) as (Row | SourceEvent)[];
    for (const item of found) if (item.kind === "row") this.shared.post(item.source, item.worker, item.report);
    return found.filter((item) => item.kind !== "row");
  }

  /** The source's watermarks over all workers, and the time that this worker's splits should not run far ahead of. */
  view(report: SourceReport): { all: SourceOutlook; floor: number; isFirst: boolean } {
    const { shared, source, trail } = this;
    shared.post(source, this.place.worker, { ...report, backlog: Infinity });
    const others = shared.floor(source);
    const isAhead = trail.length === SLACK_SYNCS && trail[0] > others;
    shared.post(source, this.place.worker, report);
    // A source that no step waits for has no floor, not even among its own splits.
    const own = shared.floor(source) === Infinity ? Infinity : report.backlog;
    const isFirst = shared.firstReader(source) === this.place.worker;
    return { all: shared.overall(source), isFirst, floor: isAhead ? Math.min(others, own) : own };
  }

  private addressed(worker: number, value: Row | SourceEvent): Buffer {
    const bytes = encodeValue(value);
    const header = Buffer.allocUnsafe(8);
    header.writeInt32BE(this.source * KEY_GROUPS + worker);
    header.writeInt32BE(bytes.length, 4);
    return Buffer.concat([header, bytes]);
  }
}
