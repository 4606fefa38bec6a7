import type { Batch } from "../../batch/batch.js";
import { readValue } from "../../codecs/value.js";
import type { AnyAggregator } from "../../graph/aggregator.js";
import type { RunningOp, Step } from "../../graph/graph.js";
import { type Cell, EVENT } from "../../state/cell.js";
import { VALUE_CELLS } from "../../state/cell-codec.js";
import { RUN } from "../../state/packed-cells.js";
import { GLOBAL_WINDOW, ONLY_PANE, type Window } from "../../time/window.js";
import { guarded } from "../aggregation/guard.js";
import { addPane, foldsPanes, totalOf } from "../aggregation/pane-fold.js";
import { PaneWarning } from "../aggregation/pane-warning.js";
import type { Environment } from "../operator.js";
import { HotTotals } from "./hot-totals.js";
import { StatefulOperator } from "./stateful.js";

/** A stream that never has a batch of this size doesn't repay a table of totals. */
const BUSY_BATCH = 512;
/** For this many batches after the table has proved too small for the keys. */
const PAUSE = 256;

/** Stands for the accumulator, and the result, of an element that the aggregator threw on. */
const REFUSED = Symbol("refused");

/** A result per element. A cell's data is the accumulator of its key and window. */
export class Running extends StatefulOperator<Step<RunningOp>> {
  private hot: HotTotals | undefined = undefined;
  /** For how many more batches it does without `hot`. */
  private pause = 0;
  private readonly aggregator: AnyAggregator;
  /** True if its input has accumulating panes. */
  private readonly byPanes: boolean;
  private readonly warning = new PaneWarning(this.step, this.env);
  /** True if the aggregator has refused an element of the batch in hand. */
  private hasRefused = false;

  constructor(step: Step<RunningOp>, env: Environment) {
    const byPanes = foldsPanes(env.graph.steps[step.inputs[0]], step.aggregator);
    super(step, env, {
      write: VALUE_CELLS.write,
      read(input, cell) {
        cell.data = byPanes ? readValue(input) : totalOf(readValue(input));
      },
    });
    this.byPanes = byPanes;
    this.aggregator = guarded(step.aggregator, env);
    if (!byPanes) return;
    this.pause = Infinity;
    this.warning.checkPath();
  }

  override writeBack(): void {
    const { cache } = this;
    let count = 0;
    this.hot?.empty((key, hash, total) => {
      if (++count % RUN === 0) cache.endVisits();
      this.storeTotal(key, hash, total);
    });
    cache.endVisits();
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
    this.emit(this.hasRefused ? output.filter((index) => results[index] !== REFUSED) : output);
    this.hasRefused = false;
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
    const { aggregator } = this;
    const keys = batch.keys as readonly unknown[];
    const hashes = batch.keyHashes();
    let misses = 0;
    let i = 0;
    try {
      for (; i < values.length; i++) {
        const slot = hot.find(keys[i], hashes[i]);
        if (slot < 0 && ++misses % RUN === 0) this.cache.endVisits();
        const total = slot < 0 ? this.addToCell(batch, i, GLOBAL_WINDOW) : this.add(hot.get(slot), batch, i);
        results[i] = total === REFUSED ? total : aggregator.result(total);
        if (typeof total !== "number") {
          if (total === REFUSED) continue;
          this.giveUpTotals(Infinity);
          this.storeTotal(keys[i], hashes[i], total);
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
        const total = this.addToCell(batch, i, windows ? windows[i] : GLOBAL_WINDOW);
        results[i] = total === REFUSED ? total : this.aggregator.result(this.byPanes ? totalOf(total) : total);
      }
    } finally {
      this.keyInHand = batch.keys?.[i];
    }
  }

  /** Returns the new accumulator, or REFUSED. */
  private add(accumulator: unknown, batch: Batch, index: number): unknown {
    const value = batch.values[index];
    try {
      if (!this.byPanes) return this.aggregator.add(accumulator, value);
      const pane = batch.panes?.[index] ?? ONLY_PANE;
      this.warning.checkPane(accumulator, pane);
      return addPane(this.aggregator, accumulator, value, pane, this.inputWatermark);
    } catch (error) {
      this.refuse(batch, index, error);
      this.hasRefused = true;
      return REFUSED;
    }
  }

  private addToCell(batch: Batch, index: number, window: Window): unknown {
    const key = batch.keys?.[index];
    const hash = batch.keyHashes()[index];
    const found = this.cache.find(key, hash, window, undefined);
    const total = this.add(found === undefined ? this.aggregator.create() : found.data, batch, index);
    if (total !== REFUSED) this.store(found, key, hash, window, total);
    return total;
  }

  private storeTotal(key: unknown, hash: number, total: unknown): void {
    this.store(this.cache.find(key, hash, GLOBAL_WINDOW, undefined), key, hash, GLOBAL_WINDOW, total);
  }

  private store(found: Cell | undefined, key: unknown, hash: number, window: Window, total: unknown): void {
    const { cache } = this;
    if (found !== undefined) {
      found.data = total;
      cache.touch(found);
      return;
    }
    const cell = cache.create(key, hash, window, undefined, total);
    if (window !== GLOBAL_WINDOW) cache.schedule(cell, EVENT, this.lastTimeOf(window));
  }

  protected onDue(cell: Cell): void {
    const last = this.lastTimeOf(cell.window);
    if (last < this.inputWatermark) this.cache.remove(cell);
    else this.cache.schedule(cell, EVENT, last);
  }

  private withoutLate(batch: Batch): Batch {
    const windows = batch.windows as readonly Window[];
    return batch.filter((i) => {
      const isLate = this.hasExpired(batch.keys?.[i], batch.keyHashes()[i], windows[i]);
      if (isLate) this.reportLate(batch, i);
      return !isLate;
    });
  }
}
