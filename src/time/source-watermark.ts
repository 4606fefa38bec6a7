// Watermark progress, at its origin. A split's watermark is its highest timestamp less `maxDelay`, and a source's is
// the lowest of its splits that aren't idle. When all are idle it moves on with the clock, and with the sources that it
// meets. host/watermarks shares these figures between workers, and from the source on, each step's watermark is the
// lowest of its inputs' (kernel/inbox.ts).
//
// The invariant: it never goes back. It sees times and never values, and reads no clock. It is only an estimate: an
// element that is further out of order than `maxDelay` may be late.

import { MAX_TIME } from "./window.js";

export interface WatermarkPolicy {
  /** Infinity holds the watermark until the source ends. */
  readonly maxDelay: number;
  readonly maxAhead: number;
  /** Infinity never lets a split go idle. */
  readonly idle: number;
  /** Stands in for `idle` while the whole source has no watermark yet, since it may only be slow to start. */
  readonly firstIdle?: number;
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
  /** The time since a split last gave a record or ended. */
  readonly quietFor: number;
}

/** The reports of all workers as one, and what the rest of the pipeline asks of the source. */
export interface SourceOutlook extends WatermarkReport {
  /** How far the sources that wait for this one have come. Once it is idle, it goes along with them. */
  readonly peers?: number;
  /** True if no step uses its timestamps, so that it has no reason to keep anything waiting. */
  readonly isTimeless?: boolean;
}

export class SourceWatermark {
  /** It never goes back. */
  current = -Infinity;
  /** The last move that it made to keep up with other sources. */
  leap: { readonly from: number; readonly to: number } | undefined;
  private readonly splits = new Set<SplitProgress>();
  private highestEnded = -Infinity;
  private sinceEnded = 0;
  /** All the time that has passed. Unlike the clock, it never jumps. */
  private elapsed = 0;
  /** While the source is idle: `elapsed`, less the watermark that it carries along. */
  private idleLag: number | undefined;

  constructor(readonly policy: WatermarkPolicy) {}

  /** The highest timestamp that has counted. */
  get newest(): number {
    let highest = this.highestEnded;
    for (const split of this.splits) highest = Math.max(highest, split.highest);
    return highest;
  }

  add(highest = -Infinity): SplitProgress {
    const split = new SplitProgress();
    split.highest = highest;
    this.splits.add(split);
    return split;
  }

  /** A split that has ended holds nothing, but the source is idle only once no other has come for a while. */
  remove(split: SplitProgress): void {
    this.splits.delete(split);
    this.highestEnded = Math.max(this.highestEnded, split.highest);
    this.sinceEnded = 0;
  }

  /** Lets time pass. `watched` is the part of it in which a record would have been seen. */
  pass(millis: number, watched = millis): void {
    this.elapsed += millis;
    this.sinceEnded += watched;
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
    let quietFor = this.sinceEnded;
    for (const split of this.splits) quietFor = Math.min(quietFor, split.quietFor);
    return { held: this.held(), highest: this.newest - this.policy.maxDelay, quietFor };
  }

  /**
   * Moves the watermark as far as the splits allow. A worker with no active split follows the others, and a source with
   * none follows the sources that it meets, so that the steps below never need to know about idleness.
   */
  advance(now: number, all: SourceOutlook = this.report()): number {
    const own = this.held();
    const held = own < Infinity ? own : all.held;
    if (all.isTimeless) this.current = Math.max(this.current, now);
    else if (held === Infinity && all.quietFor >= this.patience(all)) this.drift(now, all);
    else {
      this.idleLag = undefined;
      this.current = Math.max(this.current, held < Infinity ? held : all.highest);
    }
    return this.current;
  }

  private patience({ highest }: WatermarkReport): number {
    const { idle, firstIdle = idle } = this.policy;
    return this.reached(highest) === -Infinity ? firstIdle : idle;
  }

  /** The earliest time of all says only that the source has caught up. */
  private reached(highest: number): number {
    return Math.max(highest, this.current > -MAX_TIME ? this.current : -Infinity);
  }

  private drift(now: number, { highest, peers = -Infinity }: SourceOutlook): void {
    const limit = now - this.policy.maxDelay;
    const start = this.reached(highest);
    this.idleLag = Math.min(this.idleLag ?? Infinity, this.elapsed - start);
    const from = Math.max(start, Math.min(this.elapsed - this.idleLag, limit));
    const to = peers > -MAX_TIME ? Math.min(peers, limit) : -Infinity;
    this.current = Math.max(this.current, from, to);
    if (to > from) this.leap = { from, to };
  }
}
