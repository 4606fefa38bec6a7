// Reads the ranges that the planner gave one partition of one source. All that it knows of earlier batches comes with them.
import type { ReadOp, Step } from "../../../graph/graph.js";
import { splitEnds } from "../../../graph/order.js";
import type { SourceBatch, SourceContext, SourceReader } from "../../../graph/source.js";
import { connectorError } from "../../../graph/step-errors.js";
import { cut } from "../../../host/sources/cut-batch.js";
import { SourceWarnings } from "../../../host/sources/source-warnings.js";
import { Intake, type IntakeOutput } from "../../../kernel/intake.js";
import type { SplitProgress } from "../../../time/source-watermark.js";
import type { PlannedSplit, RangeOutcome, SourceShare } from "../micro-batch.js";

/** How many ranges of splits that don't end are read side by side, so that they wait for their servers together. */
const SIDE_BY_SIDE = 16;

type Read = SourceBatch<unknown, unknown>;

interface Range {
  readonly split: PlannedSplit;
  readonly progress: SplitProgress;
  records: number;
  position: unknown;
  isRead: boolean;
  batches?: AsyncGenerator<Read>;
  next?: Promise<IteratorResult<Read>>;
}

export class RangeReader {
  private readonly warnings: SourceWarnings;
  private opening: Promise<SourceReader<unknown, unknown>> | undefined;

  constructor(
    readonly step: Step<ReadOp>,
    private readonly context: SourceContext,
    private readonly output: IntakeOutput & { taken(): Promise<void> },
  ) {
    this.warnings = new SourceWarnings(step, context.log);
  }

  /** `source` lists only this partition's splits. */
  async read(source: SourceShare): Promise<RangeOutcome[]> {
    const { step } = this;
    const intake = new Intake(step, this.output);
    const ranges = source.splits.flatMap((split): Range | [] => {
      const progress = intake.watermarks.add(split.highest);
      progress.quietFor = split.holds ? 0 : Infinity;
      return split.range ? { split, progress, records: 0, position: split.range.from, isRead: false } : [];
    });
    if (source.isCatchingUp) intake.watermarks.add();
    intake.sendWatermark(source.watermark);
    // The planner's clock is the job's: this process may have started while its machine's clock was wrong.
    const offset = source.stampsFrom - performance.now();
    const now = (): number => Math.floor(offset + performance.now());
    const room = await this.readAll(ranges, intake, now, (step.limit ?? Infinity) - source.count);
    // Once per batch is enough: a straggler has had its exact watermark, and pre-aggregates grow until the next.
    const held = intake.watermarks.held();
    if (source.ends || room === 0) intake.sendWatermark(Infinity);
    else if (held < Infinity) intake.sendWatermark(Math.floor(held));
    return ranges.map(({ split, progress, records, position, isRead }) => ({
      ...{ source: step.name, split: split.id, records, highest: progress.highest },
      ...(!isRead && { cut: { position } }),
    }));
  }

  async close(): Promise<void> {
    await (await this.opening)?.close?.();
  }

  /** Returns how much of `limit` is left. */
  private async readAll(ranges: readonly Range[], intake: Intake, now: () => number, limit: number): Promise<number> {
    const waiting = [...ranges];
    const open: Range[] = [];
    let room = limit;
    while (room > 0 && waiting.length + open.length > 0) {
      while (waiting.length > 0 && open.length < (splitEnds(this.step, waiting[0].split) ? 1 : SIDE_BY_SIDE))
        open.push(this.request(waiting.shift() as Range));
      const range = open.shift() as Range;
      const result = await (range.next as Promise<IteratorResult<Read>>);
      if (result.done) {
        range.isRead = true;
        if (range.split.finished) intake.watermarks.remove(range.progress);
        continue;
      }
      const batch = result.value.values.length > room ? cut(result.value, room, range.position) : result.value;
      room -= batch.values.length;
      range.records += batch.values.length;
      range.position = batch.position;
      const ahead = intake.accept(range.progress, batch, now());
      if (ahead && this.step.shape.timed) this.warnings.recordsAhead(range.split.id, ahead, now());
      open.push(this.request(range));
      await this.output.taken();
    }
    for (const { batches } of open) batches?.return(undefined).catch(() => {});
    return room;
  }

  private request(range: Range): Range {
    range.batches ??= this.batchesOf(range.split);
    range.next = range.batches.next();
    // Its error is thrown when its turn comes.
    range.next.catch(() => {});
    return range;
  }

  private async *batchesOf({ id, range, position, finite }: PlannedSplit): AsyncGenerator<Read> {
    try {
      this.opening ??= Promise.resolve(this.step.source.open(this.context));
      yield* (await this.opening).read({ id, position: range?.from, finite }, position);
    } catch (error) {
      throw connectorError(this.step.name, error);
    }
  }
}
