// Decides when the next micro-batch runs, what it reads, and when the job is over. Spark only carries its answers.

import type { Logger } from "../../../base/log.js";
import { damaged } from "../../../codecs/byte-reader.js";
import type { Graph } from "../../../graph/graph.js";
import { stepsOf } from "../../../graph/graph.js";
import { parallelismOf, readingRules } from "../../../graph/order.js";
import type { JobOutcome } from "../../../host/job/job.js";
import { JobClock } from "../../../host/job-clock.js";
import { SharedWatermarks } from "../../../host/watermarks/shared-watermarks.js";
import type { BatchOutcome, MicroBatch, PartitionReport, PlannedSource } from "../micro-batch.js";
import { Pace } from "./pace.js";
import { SourcePlanner } from "./source-planner.js";

/** More than this between two batches, beyond the interval, may be a jump of the clock. */
const MAX_OVERRUN = 60_000;

export type PlannerWish = "stop" | "drain" | undefined;
export type Decision = { readonly batch: MicroBatch } | { readonly wait: number } | { readonly outcome: JobOutcome };

type Look = { readonly records: number; readonly reaches: Awaited<ReturnType<SourcePlanner["look"]>>[] };

const isBehind = ({ ends, splits }: PlannedSource): boolean => !ends && splits.some(({ behind }) => behind);

/** A split can be behind with nothing to read, as behind an open transaction. Hurrying would then only spin. */
const hasBacklog = (source: PlannedSource): boolean =>
  isBehind(source) && source.splits.some(({ range }) => range !== undefined);

export class BatchPlanner {
  private readonly pace: Pace;
  private readonly clock: JobClock;
  private readonly shared: SharedWatermarks;
  private sources: SourcePlanner[] | undefined;
  /** The last batch that is known to have committed, and the last that this planner made. */
  private committed: MicroBatch | undefined;
  private planned: { batch: MicroBatch; records: number } | undefined;
  /** A backlog's next ranges are found while the present ones are read. */
  private ahead: Promise<Look> | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly partitions: number,
    private readonly interval: number,
    private readonly context: { signal: AbortSignal; log: Logger },
  ) {
    this.pace = new Pace(interval, stepsOf(graph, "async").length > 0);
    this.clock = new JobClock(context.log);
    this.shared = new SharedWatermarks(graph, 1, SharedWatermarks.allocate(graph, 1));
  }

  /** `last` has committed, with that outcome. Both are undefined before the first batch. */
  async next(last: MicroBatch | undefined, outcome: BatchOutcome | undefined, leave: PlannerWish): Promise<Decision> {
    if (last?.tick.batch !== outcome?.batch) throw damaged("Spark's last batch and Millrace's record of it differ");
    const sources = this.takeIn(last, outcome);
    const hasEnded = last?.sources.every(({ ends }) => ends) ?? false;
    if (hasEnded && outcome?.done) return { outcome: leave === "drain" ? "drained" : "finished" };
    if (this.planned?.batch.tick.stopping || (leave === "stop" && !last)) return { outcome: "stopped" };

    const hurries = hasEnded ? outcome?.publishes || leave === "stop" : leave || last?.sources.some(hasBacklog);
    const wait = (this.planned?.batch.plannedAt ?? -Infinity) + this.interval - this.clock.now();
    if (wait > 0 && wait <= this.interval && !hurries) return { wait };

    const plannedAt = this.clock.now();
    const look = leave ? undefined : await (this.ahead ?? this.lookAfterDiscovery(sources, plannedAt));
    const planned = sources.map((source, index) =>
      source.plan(look?.reaches[index] ?? new Map(), leave === "drain", plannedAt),
    );
    const closes = leave === "stop" || (!hasEnded && planned.every(({ ends }) => ends));
    const readers = this.readersOf(sources, planned, closes);
    const tick = { batch: (last?.tick.batch ?? -1) + 1, readers, stopping: leave === "stop" };
    this.planned = { batch: { tick, plannedAt, sources: planned }, records: look?.records ?? 0 };
    this.lookAhead(sources, planned);
    return { batch: this.planned.batch };
  }

  /** Sums up a batch that has run, and is about to commit. */
  conclude(batch: number, reports: readonly PartitionReport[]): BatchOutcome {
    if (this.planned?.batch.sources.some(hasBacklog)) {
      const slowest: number[] = [];
      for (const { level, busyMillis } of reports) slowest[level] = Math.max(slowest[level] ?? 1, busyMillis);
      this.pace.learn(
        this.planned.records,
        slowest.reduce((a, b) => a + b),
      );
    }
    return {
      batch,
      done: reports.every(({ done }) => done),
      publishes: reports.some(({ publishes }) => publishes),
      ranges: reports.flatMap(({ ranges }) => ranges),
    };
  }

  async close(): Promise<void> {
    await Promise.all(this.sources?.map((source) => source.close()) ?? []);
  }

  private takeIn(last: MicroBatch | undefined, outcome: BatchOutcome | undefined): SourcePlanner[] {
    const { graph, partitions, context } = this;
    const partOf = (name: string): PlannedSource | undefined => last?.sources.find((source) => source.name === name);
    this.sources ??= stepsOf(graph, "read").map(
      (step) =>
        new SourcePlanner(
          step,
          partOf(step.name),
          partitions,
          parallelismOf(graph, step, partitions),
          readingRules(graph, step),
          context,
        ),
    );
    if (!last || !outcome || last.tick.batch === this.committed?.tick.batch) return this.sources;
    // Only time that this planner has watched counts as quiet.
    const gap = Math.max(last.plannedAt - (this.committed?.plannedAt ?? Infinity), 0);
    const elapsed = Math.min(gap, this.interval + MAX_OVERRUN);
    for (const source of this.sources) {
      const part = partOf(source.step.name);
      const ranges = outcome.ranges.filter((range) => range.source === source.step.name);
      if (part) source.committed(part, ranges, elapsed, last.plannedAt);
      this.shared.post(source.step.index, 0, source.report());
    }
    for (const source of this.sources)
      source.advance(last.plannedAt, this.clock.now(), this.shared.overall(source.step.index));
    this.committed = this.planned ? last : { ...last, plannedAt: this.clock.now() };
    return this.sources;
  }

  private async lookAfterDiscovery(sources: readonly SourcePlanner[], now: number): Promise<Look> {
    await Promise.all(sources.map((source) => source.discover(now)));
    const { records } = this.pace;
    return { records, reaches: await Promise.all(sources.map((source) => source.look(source.splits, this.pace))) };
  }

  /** Only for input that ends: what a live source has now will be stale when the next batch starts. */
  private lookAhead(sources: readonly SourcePlanner[], planned: readonly PlannedSource[]): void {
    const isFixed = this.graph.bounded && sources.every(({ step }) => step.limit === undefined);
    this.ahead = undefined;
    if (!isFixed || !this.pace.measured || !planned.some(hasBacklog)) return;
    const { records } = this.pace;
    const looks = sources.map((source, index) => source.look(planned[index].splits, this.pace));
    this.ahead = Promise.all(looks).then((reaches) => ({ records, reaches }));
    this.ahead.catch(() => {});
  }

  /** With `closes`, every partition that has ever read runs once more, to release what it holds. */
  private readersOf(sources: readonly SourcePlanner[], planned: readonly PlannedSource[], closes: boolean): number[] {
    const partitions = planned.flatMap(({ splits }, index) =>
      splits.flatMap((split, ordinal) =>
        closes || split.range || split.holds ? sources[index].partitionOf(split, ordinal) : [],
      ),
    );
    return [...new Set(closes || partitions.length === 0 ? [0, ...partitions] : partitions)].sort((a, b) => a - b);
  }
}
