import type { Batch } from "../../../batch/batch.js";
import { BatchBuilder } from "../../../batch/batch-builder.js";
import type { AnyAggregator } from "../../../graph/aggregator.js";
import type { CombineOp, Step } from "../../../graph/graph.js";
import { forKey, stepError } from "../../../graph/step-errors.js";
import { Cell, cellHash } from "../../../state/cell.js";
import { CellTable } from "../../../state/cell-table.js";
import { GLOBAL_WINDOW, ONLY_PANE } from "../../../time/window.js";
import { guarded, isRefusal } from "../../aggregation/guard.js";
import type { Environment, Receiver } from "../../operator.js";
import { SlidingReports } from "../../sliding-reports.js";

const MAX_ACCUMULATORS = 32_768;

/** Folds elements before the shuffle. It keeps no state: a checkpoint, or a watermark that closes one, flushes it. */
export class PreCombine implements Receiver {
  private table = new CellTable<unknown>();
  private cells: Cell[] = [];
  private earliestEnd = Infinity;
  private passed = -Infinity;
  private readonly out: BatchBuilder;
  private readonly aggregator: AnyAggregator;
  private readonly refusals: SlidingReports;

  constructor(
    private readonly step: Step<CombineOp>,
    private readonly env: Environment,
    private readonly next: Receiver,
  ) {
    this.refusals = new SlidingReports(step);
    this.aggregator = guarded(step.aggregator as AnyAggregator, env);
    this.out = new BatchBuilder(step.shape.keyed, (batch) => next.push(Object.assign(batch, { partial: true }), 0));
  }

  push(batch: Batch): void {
    const { values, keys, windows } = batch;
    const { aggregator } = this;
    const hashes = batch.keyHashes();
    // These may be late, which only the receiver can tell, and it counts them one by one.
    const unfolded: number[] = [];
    for (let i = 0; i < values.length; i++) {
      const window = windows ? windows[i] : GLOBAL_WINDOW;
      if (window.end <= this.passed) {
        unfolded.push(i);
        continue;
      }
      const hash = cellHash(hashes[i], window, undefined);
      const cell = this.table.find(keys?.[i], window, undefined, hash);
      try {
        const before = cell === undefined ? aggregator.create() : cell.data;
        const data = batch.partial ? aggregator.merge(before, values[i]) : aggregator.add(before, values[i]);
        if (cell === undefined) this.keep(new Cell(keys?.[i], window, undefined, hash, data));
        else cell.data = data;
      } catch (error) {
        if (batch.partial || !isRefusal(error)) throw stepError(this.step.name, error, forKey(keys?.[i]));
        if (!this.refusals.isRepeat(batch, i)) this.env.fail(this.step, batch.recordAt(i), error, keys?.[i]);
      }
    }
    if (unfolded.length > 0) this.next.push(batch.select(Int32Array.from(unfolded), unfolded.length), 0);
    if (this.cells.length >= MAX_ACCUMULATORS) this.flush();
  }

  watermark(time: number): void {
    if (time >= this.earliestEnd) this.flush();
    this.passed = time;
    this.next.watermark(time, 0);
  }

  flush(): void {
    if (this.cells.length === 0) return;
    for (const { key, window, data } of this.cells) this.out.add(data, window.end - 1, key, window, ONLY_PANE);
    this.out.flush();
    this.table = new CellTable();
    this.cells = [];
    this.earliestEnd = Infinity;
  }

  private keep(cell: Cell): void {
    this.table.add(cell);
    this.cells.push(cell);
    this.earliestEnd = Math.min(this.earliestEnd, cell.window.end);
  }
}
