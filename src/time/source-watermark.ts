// Turns the timestamps of one worker's splits into a watermark. It sees times and never values, and reads no clock.

export interface WatermarkPolicy {
  /** Infinity holds the watermark until the source ends. */
  readonly maxDelay: number;
  readonly maxAhead: number;
  /** Infinity never lets a split go idle. */
  readonly idle: number;
}

export class SplitProgress {
  /** The highest timestamp that counts. */
  highest = -Infinity;
  /** How long it has been known to be caught up, with no record. */
  quietFor = 0;
}

/** What one worker knows of a source. The other workers need it when they have no active split of their own. */
export interface WatermarkReport {
  /** The lowest watermark of the splits that aren't idle, or Infinity if there are none. */
  readonly held: number;
  /** The highest watermark that any split has had. */
  readonly highest: number;
}

export class SourceWatermark {
  /** It never goes back. */
  current = -Infinity;
  private readonly splits = new Set<SplitProgress>();
  private highestEnded = -Infinity;
  /** While all splits are idle: the clock, less the watermark that it carries along. */
  private idleLag: number | undefined;

  constructor(readonly policy: WatermarkPolicy) {}

  add(highest = -Infinity): SplitProgress {
    const split = new SplitProgress();
    split.highest = highest;
    this.splits.add(split);
    return split;
  }

  remove(split: SplitProgress): void {
    this.splits.delete(split);
    this.highestEnded = Math.max(this.highestEnded, split.highest);
  }

  of(split: SplitProgress): number {
    return split.highest - this.policy.maxDelay;
  }

  isIdle(split: SplitProgress): boolean {
    return split.quietFor >= this.policy.idle;
  }

  /** The lowest watermark of the active splits, leaving `except` out. */
  held(except?: SplitProgress): number {
    let lowest = Infinity;
    for (const split of this.splits) {
      if (split !== except && !this.isIdle(split)) lowest = Math.min(lowest, this.of(split));
      if (lowest === -Infinity) break;
    }
    return lowest;
  }

  report(): WatermarkReport {
    let highest = this.highestEnded;
    for (const split of this.splits) highest = Math.max(highest, split.highest);
    return { held: this.held(), highest: highest - this.policy.maxDelay };
  }

  /**
   * Moves the watermark as far as the splits allow. `all` covers every worker's splits. A worker with no active split
   * follows the others, so that the steps below never need to know about idleness.
   */
  advance(now: number, all: WatermarkReport = this.report()): number {
    const own = this.held();
    let next = own < Infinity ? own : all.held;
    if (next < Infinity) this.idleLag = undefined;
    else if (this.policy.idle === Infinity || all.highest === -Infinity) next = all.highest;
    else {
      this.idleLag = Math.min(this.idleLag ?? Infinity, now - Math.max(all.highest, this.current));
      next = Math.max(all.highest, Math.min(now - this.idleLag, now - this.policy.maxDelay));
    }
    this.current = Math.max(this.current, next);
    return this.current;
  }
}
