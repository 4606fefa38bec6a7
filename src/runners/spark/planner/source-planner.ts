// Plans one source's part of each batch: which ranges are read, which splits are idle, and how far the watermark is.

import type { Logger } from "../../../base/log.js";
import type { SplitState } from "../../../checkpoint/positions.js";
import { encodeValue } from "../../../codecs/value.js";
import type { ReadOp, Step } from "../../../graph/graph.js";
import { type ReadingRules, readerOf, splitEnds } from "../../../graph/order.js";
import { connectorError } from "../../../graph/step-errors.js";
import { FirstBacklog } from "../../../host/sources/first-backlog.js";
import { SourceClock } from "../../../host/sources/source-clock.js";
import { SourceWarnings } from "../../../host/sources/source-warnings.js";
import { SplitCatalog } from "../../../host/sources/split-catalog.js";
import { reportOf, type SourceReport } from "../../../host/watermarks/source-report.js";
import { type SourceOutlook, SourceWatermark, type SplitProgress } from "../../../time/source-watermark.js";
import { MAX_TIME } from "../../../time/window.js";
import type { PlannedSource, PlannedSplit, RangeOutcome } from "../micro-batch.js";
import { cannotPlan } from "../refusals.js";
import type { Pace } from "./pace.js";

type Reach = { readonly position: unknown; readonly behind: boolean; readonly finished: boolean };

function stateOf({ id, position, finite, finished, highest }: SplitState): SplitState {
  return { id, position, finite, finished, highest };
}

export class SourcePlanner {
  private readonly catalog: SplitCatalog;
  private readonly watermarks: SourceWatermark;
  /** Of the splits that can still hold the watermark. */
  private readonly progress = new Map<string, SplitProgress>();
  private readonly clock: SourceClock;
  private readonly warnings: SourceWarnings;
  private firstBacklog: FirstBacklog | undefined;
  private count = 0;
  private ended = false;
  private discoverAt = 0;

  constructor(
    readonly step: Step<ReadOp>,
    restored: PlannedSource | undefined,
    private readonly partitions: number,
    private readonly parallelism: number,
    private readonly rules: ReadingRules,
    private readonly context: { signal: AbortSignal; log: Logger },
  ) {
    this.catalog = new SplitCatalog(step, restored?.splits.map(stateOf), context);
    this.watermarks = new SourceWatermark(step.watermarks);
    this.watermarks.current = restored?.watermark ?? -Infinity;
    this.clock = new SourceClock(step, this.watermarks.current);
    this.warnings = new SourceWarnings(step, context.log);
    for (const split of restored?.splits ?? []) this.track(split);
  }

  /** Takes in a batch that has committed. `elapsed` is the time between its planning and that of the one before. */
  committed(planned: PlannedSource, ranges: readonly RangeOutcome[], elapsed: number, now: number): void {
    if (this.isCatchingUp) this.firstBacklog ??= new FirstBacklog(this.step, planned.splits, this.context.log);
    this.clock.pass(elapsed);
    this.watermarks.pass(elapsed);
    const outcomes = new Map(ranges.map((range) => [range.split, range]));
    const moved: SplitState[] = [];
    for (const split of planned.splits) {
      const outcome = outcomes.get(split.id);
      const highest = outcome?.highest ?? split.highest;
      if (outcome || !this.catalog.known.has(split.id) || split.finished !== this.catalog.known.get(split.id)?.finished)
        moved.push({ ...stateOf(split), ...outcome?.cut, highest });
      this.firstBacklog?.note(
        split.id,
        { records: outcome?.records ?? 0, behind: split.behind && !split.finished },
        now,
      );
      const progress = this.progress.get(split.id);
      if (!progress) continue;
      progress.highest = highest;
      progress.quietFor = split.behind || outcome?.records ? 0 : progress.quietFor + elapsed;
      if (!split.finished) continue;
      this.watermarks.remove(progress);
      this.progress.delete(split.id);
    }
    this.catalog.checkpointed(moved);
    this.count = ranges.reduce((sum, { records }) => sum + records, planned.count);
    this.ended = planned.ends || this.count >= (this.step.limit ?? Infinity);
  }

  report(): SourceReport {
    const report = reportOf(this.watermarks, this.ended, Infinity, 0);
    return this.catalog.pending === undefined || this.ended ? report : { ...report, quietFor: -Infinity };
  }

  /** `asOf` is when the last batch was planned: what has come since then is not known yet. */
  advance(asOf: number, now: number, outlook: SourceOutlook): void {
    if (this.isCatchingUp && this.firstBacklog?.isRead) this.watermarks.current = -MAX_TIME;
    if (this.ended || this.isCatchingUp) return;
    this.watermarks.advance(this.clock.at(Math.min(asOf, now)), outlook);
    this.warnings.check(this.watermarks, now);
  }

  /** Has the source find its start positions or check the saved ones, and from then on look for new splits. */
  async discover(now: number): Promise<void> {
    if (this.ended || now < this.discoverAt) return;
    for (const split of await this.catalog.discover(this.parallelism, this.isCatchingUp)) this.track(split);
    // Partitions go by a split's place in the list, and each partition that has ever read must be found there when the job closes.
    this.catalog.forget(this.partitions);
    if (!(await this.catalog.open()).latest) throw cannotPlan(this.step);
    this.discoverAt = now + (this.catalog.discoverEvery ?? Infinity);
  }

  /** How far each split that gets a turn can be read, going on from `splits`. */
  async look(splits: readonly SplitState[], pace: Pace): Promise<Map<string, Reach>> {
    const { step, partitions } = this;
    const reaches = new Map<string, Reach>();
    const records = Math.min(pace.records, (step.limit ?? Infinity) - this.count);
    const reach = async ({ id, position, finite }: SplitState, maxRecords: number): Promise<boolean> => {
      const reader = await this.catalog.open();
      const found = (await reader.latest?.({ id, position, finite }, maxRecords)) as Reach;
      reaches.set(id, found);
      return found.finished;
    };
    const inPartition = async (partition: number): Promise<void> => {
      const own = splits.filter((split, ordinal) => !split.finished && this.partitionOf(split, ordinal) === partition);
      const endless = own.filter((split) => !splitEnds(step, split));
      await Promise.all(endless.map((split) => reach(split, Math.ceil(records / endless.length))));
      // One after the other, so that files keep their order.
      for (const split of own.filter((split) => splitEnds(step, split)).slice(0, pace.splits))
        if (!(await reach(split, records))) return;
    };
    try {
      if (!this.ended) await Promise.all(Array.from({ length: partitions }, (_, partition) => inPartition(partition)));
    } catch (error) {
      throw connectorError(step.name, error);
    }
    return reaches;
  }

  partitionOf(split: SplitState, ordinal: number): number {
    return readerOf(this.step, this.rules, split, ordinal, this.partitions);
  }

  get splits(): SplitState[] {
    return [...this.catalog.known.values()];
  }

  plan(reaches: ReadonlyMap<string, Reach>, drains: boolean, now: number): PlannedSource {
    const splits = this.splits.map((split): PlannedSplit => {
      const progress = this.progress.get(split.id);
      const holds = !this.ended && progress !== undefined && !this.watermarks.isIdle(progress);
      const reach = reaches.get(split.id);
      if (!reach) return { ...split, holds, behind: !this.ended && !split.finished };
      const moves = !encodeValue(reach.position).equals(encodeValue(split.position));
      return { ...split, ...reach, holds, ...(moves && { range: { from: split.position } }) };
    });
    const isExhausted = this.discoverAt === Infinity && splits.every(({ finished }) => finished);
    const ends = this.ended || drains || isExhausted || this.step.limit === 0;
    const stampsFrom = this.clock.at(now);
    const watermark = Math.floor(this.watermarks.current);
    return {
      name: this.step.name,
      watermark,
      count: this.count,
      ends,
      splits,
      ...(stampsFrom > now && { stampsFrom }),
    };
  }

  /** Waits until the source has heard of the last commit. */
  async close(): Promise<void> {
    await this.catalog.acknowledged();
    await this.catalog.close();
  }

  private get isCatchingUp(): boolean {
    return this.rules.catchesUpFirst && this.watermarks.current === -Infinity;
  }

  private track({ id, highest }: SplitState): void {
    this.progress.set(id, this.watermarks.add(highest));
  }
}
