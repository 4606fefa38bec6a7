import { Batch } from "../../batch/batch.js";
import type { Step } from "../../graph/graph.js";
import { type Environment, Operator } from "../operator.js";

/** The head of `p.failures` or `p.late`. Their event time is the processing clock, so they can be windowed too. */
export class Reports extends Operator {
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
    return this.emitWatermark(this.openPorts === 0 ? Infinity : this.env.now);
  }
}
