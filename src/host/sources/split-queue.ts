import type { SplitState } from "../../checkpoint/positions.js";
import type { SourceWatermark, SplitProgress } from "../../time/source-watermark.js";

/**
 * The splits that wait to be opened. They hold the watermark as one, at the lowest of them: it is worked out for every
 * batch, so a place for each would make the cost of a folder grow with the square of its files.
 */
export class SplitQueue {
  private readonly queue: SplitState[] = [];
  private hold: SplitProgress | undefined;

  constructor(private readonly watermarks: SourceWatermark) {}

  /** The next one first. */
  get splits(): readonly SplitState[] {
    return this.queue;
  }

  add(split: SplitState): void {
    this.queue.push(split);
    this.hold ??= this.watermarks.add(split.highest);
    this.hold.highest = Math.min(this.hold.highest, split.highest);
  }

  /** Takes off the next one, which must now hold the watermark itself. */
  shift(): void {
    this.queue.shift();
    if (!this.hold || this.queue.length > 0) return;
    this.watermarks.remove(this.hold);
    this.hold = undefined;
  }
}
