import type { Logger } from "../../../base/log.js";
import type { SplitState } from "../../../checkpoint/positions.js";
import { FRESH_SOURCE } from "../../../checkpoint/positions.js";
import { stepsOf } from "../../../graph/graph.js";
import { readingRules } from "../../../graph/order.js";
import type { SplitMetrics } from "../../../host/job/metrics.js";
import { SourceDriver } from "../../../host/sources/source-driver.js";
import { SharedWatermarks } from "../../../host/watermarks/shared-watermarks.js";
import type { Dataflow } from "../../../kernel/dataflow.js";
import type { Snapshot, WorkerSetup } from "../protocol.js";

/** One worker's part of every source, feeding its dataflow. */
export class WorkerSources {
  private readonly drivers = new Map<number, SourceDriver>();
  /** Until a source has been given its splits, it can't say anything about the watermark. */
  private readonly assigned = new Set<SourceDriver>();
  private readonly shared: SharedWatermarks;
  private endsOnQuit = false;

  constructor(
    private readonly dataflow: Dataflow,
    private readonly setup: WorkerSetup,
    host: { log: Logger; wake(): void; crash(error: unknown): void },
  ) {
    const { graph } = dataflow.plan;
    this.shared = new SharedWatermarks(graph, setup.workers, setup.sharedWatermarks);
    for (const step of stepsOf(graph, "read")) {
      const driver = new SourceDriver(
        step,
        setup.sources.get(step.index) ?? FRESH_SOURCE,
        {
          ...host,
          send: (message) => dataflow.feed(step, message),
          fail: (record) => dataflow.fail(step, record),
        },
        readingRules(graph, step),
      );
      this.drivers.set(step.index, driver);
    }
  }

  get haveQuit(): boolean {
    return [...this.drivers.values()].every((driver) => driver.hasQuit || driver.ended);
  }

  /** True if a split waits for another worker to catch up, which no event will announce. */
  get arePaused(): boolean {
    return this.setup.workers > 1 && [...this.drivers.values()].some((driver) => driver.isPaused);
  }

  assign(step: number, splits: readonly SplitState[], more: boolean): void {
    const driver = this.drivers.get(step) as SourceDriver;
    driver.assign(splits, more);
    this.assigned.add(driver);
    this.shared.post(step, this.setup.worker, driver.report());
  }

  /** Feeds each source's next batch and watermark if its stage has room, and returns false if there was nothing. */
  pump(now: number): boolean {
    let fed = false;
    for (const driver of this.assigned) {
      const { step } = driver;
      if (driver.ended || !this.dataflow.hasRoom(step)) continue;
      const read = driver.pump(now, this.shared.floor(step.index));
      if (this.endsOnQuit && driver.hasQuit) driver.end();
      this.shared.post(step.index, this.setup.worker, driver.report());
      driver.tick(now, this.shared.overall(step.index), this.shared.firstReader(step.index) === this.setup.worker);
      fed ||= read || !this.dataflow.hasRoom(step);
    }
    return fed;
  }

  quit(now: number, end: boolean): void {
    this.endsOnQuit ||= end;
    for (const driver of this.drivers.values()) driver.quit(now);
  }

  snapshot(): Snapshot["sources"] {
    return Array.from(this.drivers, ([step, driver]) => ({ step, ...driver.snapshot() }));
  }

  splitsOf(step: number): SplitMetrics[] {
    return this.drivers.get(step)?.describeSplits() ?? [];
  }

  close(): Promise<void>[] {
    return Array.from(this.drivers.values(), (driver) => driver.close());
  }
}
