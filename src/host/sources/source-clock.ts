import type { ReadOp, Step } from "../../graph/graph.js";
import { CATCH_UP_RATE } from "../job-clock.js";

/**
 * The time that a source goes by. It is the job's, unless the source stamps its records as it reads them, and a run with
 * a wrong clock has left its watermark in the future. A watermark can't go back, so the stamps go on from there.
 */
export class SourceClock {
  private time: number;

  constructor(step: Step<ReadOp>, restoredWatermark: number) {
    this.time = step.shape.timed || restoredWatermark === Infinity ? -Infinity : restoredWatermark;
  }

  pass(millis: number): void {
    this.time += millis * CATCH_UP_RATE;
  }

  at(now: number): number {
    if (this.time > now) return Math.floor(this.time);
    this.time = -Infinity;
    return now;
  }
}
