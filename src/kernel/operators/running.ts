import type { RunningOp, Step } from "../../graph/graph.js";
import { GLOBAL_WINDOW, type Window } from "../../time/window.js";
import type { Batch } from "../batch.js";
import type { Environment } from "../operator.js";
import { type Cell, EVENT } from "../state/cell.js";
import { VALUE_CELLS } from "../state/cell-codec.js";
import { RUN } from "../state/packed-cells.js";
import { HotTotals } from "./hot-totals.js";
import { StatefulOperator } from "./stateful.js";

/** A stream that never has a batch of this size doesn't repay a table of totals. */
const BUSY_BATCH = 512;
/** For this many batches after the table has proved too small for the keys. */
const PAUSE = 256;

/** A result per element. A cell's data is the accumulator of its key and window. */
export class Running extends StatefulOperator<Step<RunningOp>> {
  private hot: HotTotals | undefined = undefined;
  /** For how many more batches it does without `hot`. */
  private pause = 0;

  constructor(step: Step<RunningOp>, env: Environment) {
    super(step, env, VALUE_CELLS);
  }

  override writeBack(): void {
    const { cache } = this;
    let count = 0;
    this.hot?.empty((key, hash, total) => {
      if (++count % RUN === 0) cache.settle();
      const cell = this.cellOf(key, hash, GLOBAL_WINDOW);
      cell.data = total;
      cache.touch(cell);
    });
    cache.settle();
  }

  /** The keys that are hot change, also in a job that stores nothing. */
  override release(): void {
    this.writeBack();
  }

  protected processBatch(input: Batch): void {
    const batch = input.windows ? this.withoutLate(input) : input;
    const results = new Array<unknown>(batch.values.length);
    const hot = this.hotTotalsFor(batch);
    this.addToCells(batch, hot ? this.addToTotals(batch, hot, results) : 0, results);
    const output = batch.withValues(results);
    output.provenance = undefined;
    this.emit(output);
  }

  private hotTotalsFor(batch: Batch): HotTotals | undefined {
    if (this.pause > 0) this.pause--;
    else if (batch.windows) this.giveUpTotals(Infinity);
    else if (batch.values.length >= BUSY_BATCH) this.hot ??= new HotTotals();
    return this.hot;
  }

  private giveUpTotals(batches: number): void {
    this.writeBack();
    this.hot = undefined;
    this.pause = batches;
  }

  /** Returns how many elements it has done, which is all unless an accumulator is no number. */
  private addToTotals(batch: Batch, hot: HotTotals, results: unknown[]): number {
    const { values } = batch;
    const { aggregator } = this.step;
    const keys = batch.keys as readonly unknown[];
    const hashes = batch.keyHashes();
    let misses = 0;
    let i = 0;
    try {
      for (; i < values.length; i++) {
        const slot = hot.find(keys[i], hashes[i]);
        if (slot < 0 && ++misses % RUN === 0) this.cache.settle();
        const total = slot < 0 ? this.addToCell(batch, i, GLOBAL_WINDOW) : aggregator.add(hot.get(slot), values[i]);
        results[i] = aggregator.result(total);
        if (typeof total !== "number") {
          this.giveUpTotals(Infinity);
          const cell = this.cellOf(keys[i], hashes[i], GLOBAL_WINDOW);
          cell.data = total;
          this.cache.touch(cell);
          return i + 1;
        }
        if (slot >= 0) hot.set(slot, total);
        else if (!hot.isFull) hot.add(keys[i], hashes[i], total);
      }
    } finally {
      // Not per element: storing a young string in an old object is a call into the garbage collector.
      this.keyInHand = keys[i];
    }
    if (hot.isFull && misses > i / 2) this.giveUpTotals(PAUSE);
    return i;
  }

  private addToCells(batch: Batch, first: number, results: unknown[]): void {
    const { values, windows } = batch;
    const { cache } = this;
    let i = first;
    try {
      for (; i < values.length; i++) {
        if (i % RUN === 0) cache.beginRun(batch, i, windows);
        cache.focus(i);
        results[i] = this.step.aggregator.result(this.addToCell(batch, i, windows ? windows[i] : GLOBAL_WINDOW));
      }
    } finally {
      this.keyInHand = batch.keys?.[i];
    }
  }

  /** Returns the new accumulator. */
  private addToCell(batch: Batch, index: number, window: Window): unknown {
    const cell = this.cellOf(batch.keys?.[index], batch.keyHashes()[index], window);
    cell.data = this.step.aggregator.add(cell.data, batch.values[index]);
    this.cache.touch(cell);
    return cell.data;
  }

  private cellOf(key: unknown, hash: number, window: Window): Cell {
    const { cache } = this;
    const found = cache.find(key, hash, window, undefined);
    if (found !== undefined) return found;
    const cell = cache.create(key, hash, window, undefined, this.step.aggregator.create());
    if (window !== GLOBAL_WINDOW) cache.schedule(cell, EVENT, this.lastTimeOf(window));
    return cell;
  }

  protected onDue(cell: Cell): void {
    const last = this.lastTimeOf(cell.window);
    if (last < this.inputWatermark) this.cache.remove(cell);
    else this.cache.schedule(cell, EVENT, last);
  }

  private withoutLate(batch: Batch): Batch {
    const kept = new Int32Array(batch.values.length);
    let count = 0;
    batch.windows?.forEach((window, i) => {
      if (!this.hasExpired(batch.keys?.[i], batch.keyHashes()[i], window)) kept[count++] = i;
      else this.reportLate(batch, i);
    });
    return count === kept.length ? batch : batch.select(kept, count);
  }
}
