import { Batch } from "../../batch/batch.js";
import type { Step } from "../../graph/graph.js";
import { type Environment, Operator } from "../operator.js";

/** The head of `p.failures` or `p.late`. Their event time is the processing clock, so they can be windowed too. */
export class Reports extends Operator {
  /** Set whenever the worker has run out of work. The clock may move in every slice, and the sources would never get one. */
  mayFollowClock = true;

  constructor(
    step: Step,
    env: Environment,
    private openPorts: number,
  ) {
    super(step, env);
  }

  protected process({ values }: Batch): void {
    this.emit(new Batch(values, new Float64Array(values.length).fill(this.env.now)));
  }

  override watermark(time: number): void {
    if (time === Infinity) this.openPorts--;
  }

  override work(): boolean {
    if (this.openPorts === 0) return this.emitWatermark(Infinity);
    if (!this.mayFollowClock || !this.emitWatermark(this.env.now)) return false;
    this.mayFollowClock = false;
    return true;
  }
}
