import type { Batch } from "../batch/batch.js";
import type { Step } from "../graph/graph.js";

/** An element comes once for each of its sliding windows, the earliest first, and is to be reported only once. */
export class SlidingReports {
  private readonly period: number | undefined;
  /** Of the last element that was reported in its earliest window. */
  private timestamp = Number.NaN;

  constructor(step: Step) {
    this.period = step.shape.windowing.fn.period;
  }

  isRepeat({ windows, timestamps }: Batch, index: number): boolean {
    if (!windows || this.period === undefined) return false;
    if (windows[index].end - this.period > timestamps[index]) return timestamps[index] === this.timestamp;
    this.timestamp = timestamps[index];
    return false;
  }
}
