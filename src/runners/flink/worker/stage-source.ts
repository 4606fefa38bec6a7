// One worker's part of a source. The first worker also finds the splits, and shares them out by event.
import { SYSTEM_CLOCK, sleep } from "../../../base/clock.js";
import type { Place } from "../../../batch/key-groups.js";
import type { Link } from "../../../bridge/worker/frames.js";
import type { SourceState, SplitRecord } from "../../../checkpoint/positions.js";
import { FRESH_SOURCE } from "../../../checkpoint/positions.js";
import type { Graph, ReadOp, Step } from "../../../graph/graph.js";
import { parallelismOf, type ReadingRules, readerOf, readingRules } from "../../../graph/order.js";
import { connectorError } from "../../../graph/step-errors.js";
import { SourceDriver, type SourceHost } from "../../../host/sources/source-driver.js";
import { SplitCatalog } from "../../../host/sources/split-catalog.js";
import { UNASSIGNED } from "../../../host/watermarks/source-report.js";
import type { SourcePart } from "./shared-state.js";
import { type SourceEvent, SourceEvents } from "./source-events.js";

/** Reading starts without a checkpoint of the start positions if none has come in this time. */
const FIRST_CHECKPOINT_MILLIS = 10_000;

export class StageSource {
  readonly driver: SourceDriver;
  private readonly catalog: SplitCatalog;
  private readonly rules: ReadingRules;
  private readonly abort = new AbortController();
  private readonly owned = new Map<string, SplitRecord>();
  private events: SourceEvents | undefined;
  private isAssigned = false;
  private isDraining = false;
  private nextReader = 0;
  private onCheckpointed: (() => void) | undefined;
  /** In the first worker: how many have yet to say that their restored calls are done, which no split may overtake. */
  private stillCalling: number;
  private onCallsDone: (() => void) | undefined;
  private owesWord: boolean;

  constructor(
    private readonly graph: Graph,
    private readonly step: Step<ReadOp>,
    private readonly place: Place,
    private readonly restored: { state: SourceState; splits: readonly SplitRecord[]; hasCalls: boolean },
    private readonly host: SourceHost,
  ) {
    this.rules = readingRules(graph, step);
    this.owesWord = restored.hasCalls && place.workers > 1;
    this.stillCalling = this.owesWord ? place.workers : 0;
    this.driver = new SourceDriver(step, restored.state, host, this.rules);
    const isFresh = restored.state === FRESH_SOURCE && restored.splits.length === 0;
    const known = place.worker === 0 && !isFresh ? restored.splits : undefined;
    this.catalog = new SplitCatalog(step, known, { signal: this.abort.signal, log: host.log });
  }

  start(link: Link, attempt: Uint8Array): void {
    this.events = new SourceEvents(this.graph, this.step.index, this.place, link, attempt);
    if (this.restored.state.watermark === Infinity) this.read({ kind: "assign", splits: [] });
    else if (this.place.worker === 0) this.share(this.events).catch((error: unknown) => this.fail(error));
  }

  /** Feeds the next batch and watermark, and returns false if no batch was ready. */
  pump(now: number): boolean {
    const { events, driver } = this;
    if (!events) return false;
    const received = events.sync(this.isAssigned ? driver.report() : UNASSIGNED, !this.isAssigned || driver.isPaused);
    for (const event of received) this.read(event);
    if (!this.isAssigned || driver.ended) return false;
    const hasRead = driver.pump(now, events.view(driver.report()).floor);
    const { all, isFirst } = events.view(driver.report());
    driver.tick(now, all, isFirst);
    if (this.isDraining && driver.hasQuit) driver.end();
    return hasRead;
  }

  /** Ends the input here, once what can't be read again has been taken in. */
  drain(now: number): void {
    this.isDraining = true;
    this.driver.quit(now);
    if (!this.isAssigned) this.driver.end();
  }

  /** Call `completed` when the checkpoint has. */
  snapshot(holdsRestoredCalls: boolean): { part: SourcePart; completed(): void } {
    const { state, splits } = this.driver.snapshot();
    for (const split of splits) this.owned.set(split.id, split as SplitRecord);
    const known = this.place.worker === 0 ? ([...this.catalog.known.values()] as SplitRecord[]) : [];
    const { onCheckpointed } = this;
    return {
      part: {
        state: this.isAssigned || this.isDraining ? state : this.restored.state,
        known,
        owned: [...this.owned.values()],
      },
      completed: () => {
        onCheckpointed?.();
        if (this.owesWord && !holdsRestoredCalls) this.events?.post(0, { kind: "called", splits: [] });
        this.owesWord &&= holdsRestoredCalls || !this.events;
        this.catalog.checkpointed(splits);
        if (this.place.worker > 0 && splits.length > 0)
          this.events?.post(0, { kind: "moved", splits: splits as SplitRecord[] });
      },
    };
  }

  async close(): Promise<void> {
    await this.catalog.acknowledged();
    this.abort.abort();
    await Promise.all([this.driver.close(), this.catalog.close()]);
  }

  private read({ kind, splits }: SourceEvent): void {
    const { catalog, place } = this;
    if (kind === "moved") for (const split of splits) catalog.known.set(split.id, split);
    else if (kind === "forget") for (const { id } of splits) this.owned.delete(id);
    else if (kind === "called") {
      if (--this.stillCalling === 0) this.onCallsDone?.();
    } else {
      // Each worker acknowledges its own splits, so that the last checkpoint of a job needs no event.
      if (splits.length > 0) catalog.open().catch((error: unknown) => this.fail(error));
      this.driver.assign(
        splits,
        catalog.discoverEvery !== undefined && (place.worker === 0 || !this.rules.hasOneReader),
      );
      this.isAssigned = true;
    }
  }

  private async share(events: SourceEvents): Promise<void> {
    const { catalog } = this;
    const { signal } = this.abort;
    const found = await this.findNew();
    // A position such as "latest" must be saved before it is read from, or a restart would find a later one.
    if (found.length > 0 && !this.step.source.bounded) {
      await new Promise<void>((resolve) => {
        this.onCheckpointed = resolve;
        setTimeout(resolve, FIRST_CHECKPOINT_MILLIS);
      });
    }
    if (this.stillCalling > 0) {
      await new Promise<void>((resolve) => {
        this.onCallsDone = resolve;
      });
    }
    this.assign(events, [...catalog.known.values()].filter(({ finished }) => !finished) as SplitRecord[]);
    while (catalog.discoverEvery !== undefined && !this.driver.ended) {
      await sleep(SYSTEM_CLOCK, catalog.discoverEvery, signal);
      const added = await this.findNew();
      if (added.length > 0 || catalog.hasNews) this.assign(events, added);
    }
  }

  private async findNew(): Promise<SplitRecord[]> {
    const catchesUp = this.rules.catchesUpFirst && this.restored.state.watermark === -Infinity;
    const found = await this.catalog.discover(parallelismOf(this.graph, this.step, this.place.workers), catchesUp);
    const splits = this.catalog.forget() as SplitRecord[];
    for (let worker = 0; splits.length > 0 && worker < this.place.workers; worker++)
      this.events?.post(worker, { kind: "forget", splits });
    return this.catalog.number(found);
  }

  private assign(events: SourceEvents, splits: readonly SplitRecord[]): void {
    const shares = Array.from({ length: this.place.workers }, (): SplitRecord[] => []);
    for (const split of splits)
      shares[readerOf(this.step, this.rules, split, this.nextReader++, shares.length)].push(split);
    shares[0].push(...this.catalog.announce().map((placeholder) => ({ ...placeholder, ordinal: -1 })));
    for (const [worker, share] of shares.entries()) events.post(worker, { kind: "assign", splits: share });
    this.host.wake();
  }

  private fail(error: unknown): void {
    if (!this.abort.signal.aborted) this.host.crash(connectorError(this.step.name, error));
  }
}
