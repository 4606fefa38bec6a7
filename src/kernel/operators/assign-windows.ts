import { BATCH_SIZE, type Batch } from "../../batch/batch.js";
import type { CombineOp, Step, WindowOp } from "../../graph/graph.js";
import type { Window } from "../../time/window.js";
import { isGlobal } from "../../time/window-fn.js";
import type { Environment } from "../operator.js";
import { SliceFold } from "./combine/slice-fold.js";
import { QueuedOperator } from "./queued.js";

/** Copies each element into each of its windows. Sliding windows multiply a batch, so it leaves in slices. */
export class AssignWindows extends QueuedOperator<Step<WindowOp>> {
  private indexes = new Int32Array(4 * BATCH_SIZE);
  /** The next element of the batch at the head of the queue. */
  private next = 0;

  private readonly slices: SliceFold | undefined;

  constructor(step: Step<WindowOp>, env: Environment, aggregator: CombineOp["aggregator"]) {
    super(step, env);
    this.slices = aggregator && new SliceFold(step.shape.windowing.fn, aggregator);
  }

  override work(): boolean {
    const head = this.queue[0];
    if (head === undefined) return false;
    if (typeof head === "number") this.emitWatermark(this.queue.shift() as number);
    else if (isGlobal(this.step.shape.windowing.fn)) this.emit(this.unwindowed(this.queue.shift() as Batch));
    else if (!this.foldWhole(head)) this.emit(this.assignSome(head));
    return true;
  }

  private foldWhole(batch: Batch): boolean {
    // Whoever samples this step expects to see elements.
    const folded = this.next === 0 && !this.meter.tap ? this.slices?.fold(batch, this.emitted) : undefined;
    if (folded === undefined) return false;
    this.queue.shift();
    this.emit(folded);
    return true;
  }

  private unwindowed(batch: Batch): Batch {
    const { restamp } = this.step;
    const timestamps = restamp === undefined ? batch.timestamps : new Float64Array(batch.values.length).fill(restamp);
    const output = batch.withValues(batch.values, timestamps);
    output.windows = undefined;
    return output;
  }

  private assignSome(batch: Batch): Batch {
    const { values, timestamps } = batch;
    const { assign } = this.step.shape.windowing.fn;
    const windows: Window[] = [];
    let oneEach = this.next === 0;
    let i = this.next;
    for (; i < values.length && windows.length < 8 * BATCH_SIZE; i++) {
      let assigned: readonly Window[] = [];
      try {
        assigned = assign(timestamps[i], values[i]);
      } catch (error) {
        this.fail(batch, i, error);
      }
      if (assigned.length !== 1) oneEach = false;
      if (windows.length + assigned.length > this.indexes.length) this.grow(windows.length + assigned.length);
      for (let w = 0; w < assigned.length; w++) this.indexes[windows.push(assigned[w]) - 1] = i;
    }
    this.next = i < values.length ? i : 0;
    if (this.next === 0) this.queue.shift();
    const output = oneEach && this.next === 0 ? batch.withValues(values) : batch.select(this.indexes, windows.length);
    output.windows = windows;
    return output;
  }

  private grow(needed: number): void {
    const indexes = new Int32Array(needed * 2);
    indexes.set(this.indexes);
    this.indexes = indexes;
  }
}
