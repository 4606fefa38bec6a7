import type { Batch } from "../../../batch/batch.js";
import type { CombineOp, Step } from "../../../graph/graph.js";
import { forKey, stepError } from "../../../graph/step-errors.js";
import { type Cell, EVENT } from "../../../state/cell.js";
import { RUN } from "../../../state/packed-cells.js";
import type { Window } from "../../../time/window.js";
import type { Environment } from "../../operator.js";
import { CombineWindows } from "./combine-windows.js";
import { OpenSlices } from "./open-slices.js";
import { WindowState } from "./window-state.js";

/** Sliding windows that fire once, and whose elements may come folded by slice. What the slices hold is newer than the cells. */
export class CombineSliding extends CombineWindows {
  private readonly slices: OpenSlices;
  /** The window that has left the slices, and the keys that are still to be done, last first. */
  private taken: { window: Window; cells: Cell[] } | undefined = undefined;

  constructor(step: Step<CombineOp>, env: Environment) {
    super(step, env);
    this.slices = new OpenSlices(step.windowing.fn, this.aggregator);
  }

  override writeBack(): void {
    try {
      for (let count = 1; this.earliestEnd < Infinity; count++) {
        this.doNext(false);
        if (count % RUN === 0) this.cache.endVisits();
      }
    } catch (error) {
      throw stepError(this.step.name, error, forKey(this.keyInHand));
    }
    this.cache.endVisits();
  }

  protected override processBatch(batch: Batch): void {
    if (!batch.partial) {
      if (this.earliestEnd < Infinity) this.writeBack();
      super.processBatch(batch);
      return;
    }
    const { values, keys } = batch;
    const spans = batch.windows as readonly Window[];
    const hashes = batch.keyHashes();
    for (let i = 0; i < values.length; i++) {
      this.keyInHand = keys?.[i];
      const span = spans[i].end > this.cache.progress.highest ? spans[i] : this.withoutLate(batch, i);
      if (span !== undefined) this.slices.add(keys?.[i], hashes[i], span, values[i]);
      if (this.slices.isFull) this.writeBack();
    }
  }

  protected override fireNext(): boolean {
    const end = this.earliestEnd;
    if (end === Infinity || end > this.inputWatermark || end - 1 > this.cache.earliest(EVENT)) return super.fireNext();
    this.doNext(true);
    return true;
  }

  protected override outputWatermark(): number {
    return Math.min(super.outputWatermark(), this.earliestEnd - 1);
  }

  private get earliestEnd(): number {
    return this.taken === undefined ? this.slices.earliestEnd : this.taken.window.end;
  }

  /** After a restart, this step's watermark can be ahead of the sender's. Gives the span that only the open windows hold. */
  private withoutLate(batch: Batch, index: number): Window | undefined {
    const span = (batch.windows as readonly Window[])[index];
    const watermark = this.watermarkFor(batch.keyHashes()[index]);
    if (span.end > watermark) return span;
    const { start } = span;
    this.reportLate(batch, index);
    const open = this.step.windowing.fn.assign(start, undefined).find(({ end }) => end > watermark);
    return open && { start, end: open.end };
  }

  /** Fires one key of the earliest window if it `closes` and has no cell, or else merges it into its cell. */
  private doNext(closes: boolean): void {
    const { window, cells } = this.taken ?? this.take();
    const { key, hash, data } = cells.pop() as Cell;
    if (cells.length === 0) this.taken = undefined;
    this.turnTo(key, hash);
    const found = this.cache.find(key, hash, window, undefined);
    const state = found?.data ?? new WindowState(window, data);
    state.pending++;
    if (found !== undefined) {
      state.accumulator = this.aggregator.merge(state.accumulator, data);
      this.cache.touch(found);
    } else if (closes) this.advance(state);
    else this.createCell(key, hash, state);
  }

  private take(): { window: Window; cells: Cell[] } {
    this.taken = this.slices.take((key) => {
      this.keyInHand = key;
    });
    this.taken.cells.reverse();
    return this.taken;
  }
}
