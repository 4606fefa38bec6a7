import type { Batch } from "../../batch/batch.js";
import type { Step } from "../../graph/graph.js";
import { type Environment, Operator } from "../operator.js";

/** Passes on all its inputs, under the lowest of their watermarks. With one input, it is the head of a source's stage. */
export class Merge extends Operator {
  private readonly watermarks: number[];

  constructor(step: Step, env: Environment, ports: number) {
    super(step, env);
    this.watermarks = new Array<number>(ports).fill(-Infinity);
  }

  protected process(batch: Batch): void {
    if (this.step.shape.keyed || !batch.keys) this.emit(batch);
    else this.emit(batch.withoutKeys());
  }

  override watermark(time: number, port: number): void {
    this.watermarks[port] = time;
    this.emitWatermark(Math.min(...this.watermarks));
  }
}
