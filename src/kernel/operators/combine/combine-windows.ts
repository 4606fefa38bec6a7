import type { Batch } from "../../../batch/batch.js";
import { hashKey, keyGroupOf } from "../../../codecs/key.js";
import type { CombineOp, Step } from "../../../graph/graph.js";
import { type Cell, EVENT, HOLD, PROCESSING } from "../../../state/cell.js";
import type { CellCodec } from "../../../state/cell-codec.js";
import { RUN } from "../../../state/packed-cells.js";
import { GLOBAL_WINDOW } from "../../../time/window.js";
import { isGlobal } from "../../../time/window-fn.js";
import type { Environment } from "../../operator.js";
import { Combine } from "./combine.js";
import { WindowState } from "./window-state.js";

const WINDOW_CELLS: CellCodec<WindowState> = {
  write: (out, cell) => cell.data.write(out),
  read(input, cell) {
    cell.data = WindowState.read(input, cell.window);
  },
};

/** Windows that never merge: a cell for each key and window. */
export class CombineWindows extends Combine<WindowState> {
  constructor(step: Step<CombineOp>, env: Environment) {
    super(step, env, WINDOW_CELLS);
  }

  override open(): void {
    super.open();
    // Counting nothing gives 0, not silence.
    const hash = hashKey(undefined);
    const isWhole = !this.step.shape.keyed && isGlobal(this.step.windowing.fn) && !this.firesEarly;
    if (isWhole && !this.cache.progress.restored && this.env.groups.includes(keyGroupOf(hash))) {
      this.turnTo(undefined, hash);
      this.createCell(undefined, hash, this.newState(GLOBAL_WINDOW));
    }
  }

  protected processBatch(batch: Batch): void {
    const { values, keys, windows } = batch;
    const { cache } = this;
    const { highest } = cache.progress;
    const hashes = batch.keyHashes();
    for (let i = 0; i < values.length; i++) {
      if (i % RUN === 0) cache.beginRun(batch, i, windows);
      const window = windows ? windows[i] : GLOBAL_WINDOW;
      if (window.end <= highest && this.hasExpired(keys?.[i], hashes[i], window)) {
        this.reportLate(batch, i, this.step.unwrap);
        continue;
      }
      const key = keys?.[i];
      this.turnTo(key, hashes[i]);
      const found = cache.find(key, hashes[i], window, undefined);
      const state = found === undefined ? this.newState(window) : found.data;
      if (!this.fold(state, batch, i)) continue;
      const cell = found ?? this.createCell(key, hashes[i], state);
      cache.touch(cell);
      if (this.count(state, batch, i)) this.reschedule(cell);
    }
  }

  protected onDue(cell: Cell<WindowState>): void {
    this.turnTo(cell.key, cell.hash);
    this.cache.touch(cell);
    if (this.advance(cell.data)) this.cache.remove(cell);
    else this.reschedule(cell);
  }

  protected createCell(key: unknown, hash: number, state: WindowState): Cell<WindowState> {
    const cell = this.cache.create(key, hash, state.window, undefined, state);
    this.cache.schedule(cell, EVENT, this.eventDue(cell.data));
    return cell;
  }

  private reschedule(cell: Cell<WindowState>): void {
    this.cache.schedule(cell, EVENT, this.eventDue(cell.data));
    this.cache.schedule(cell, PROCESSING, this.processingDue(cell.data));
    this.cache.schedule(cell, HOLD, this.holdOf(cell.data));
  }
}
