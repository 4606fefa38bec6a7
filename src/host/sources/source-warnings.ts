// What the log says when a source's time is not what it should be.
import type { Logger } from "../../base/log.js";
import type { ReadOp, Step } from "../../graph/graph.js";
import type { RecordsAhead } from "../../kernel/intake.js";
import { formatDuration, roughDuration } from "../../time/duration.js";
import type { SourceWatermark } from "../../time/source-watermark.js";
import { formatTime } from "../../time/window.js";
import { CLOCK_TOLERANCE } from "../job-clock.js";

/** A shorter leap is only what `idle` itself has left behind. */
const NOTABLE_LEAP = 60_000;

export class SourceWarnings {
  private hasCheckedStart = false;
  private hasLeapt = false;
  private ahead = 0;

  constructor(
    private readonly step: Step<ReadOp>,
    private readonly log: Logger,
  ) {}

  /** Call it whenever the watermark may have moved, in one worker. */
  check({ current, leap, policy }: SourceWatermark, now: number): void {
    if (!this.hasCheckedStart) this.checkStart(current - now);
    this.hasCheckedStart = true;
    if (this.hasLeapt || !leap || leap.to - leap.from < policy.idle + NOTABLE_LEAP) return;
    this.hasLeapt = true;
    const isFirst = leap.from === -Infinity;
    const silence = formatDuration(isFirst ? (policy.firstIdle ?? policy.idle) : policy.idle);
    this.log.warn(
      `The source "${this.step.name}" has sent nothing ${isFirst ? "in its first" : "for"} ${silence}, so the sources ` +
        `that it meets no longer wait for it: its watermark moves to ${formatTime(leap.to)}. If it sends older records ` +
        'now, they are late. To wait longer, give it a longer idle, or idle: "hold".',
    );
  }

  /** Tells of the 1st, 10th, 100th and so on. */
  recordsAhead(split: string, { count, timestamp }: RecordsAhead, now: number): void {
    const digits = this.ahead === 0 ? 0 : String(this.ahead).length;
    this.ahead += count;
    if (String(this.ahead).length === digits) return;
    const { name, watermarks } = this.step;
    this.log.warn(
      `The source "${name}" has read ${this.ahead === 1 ? "a record" : `${this.ahead} records`} from the future. The last, ` +
        `in the split "${split}", is stamped ${formatTime(timestamp)}, ${roughDuration(timestamp - now)} ahead of the ` +
        "clock. Such a record doesn't move the watermark, and its window stays open until that time comes. Check the " +
        `clocks and the unit of the timestamps, or raise maxAhead, which is ${formatDuration(watermarks.maxAhead)}.`,
    );
  }

  private checkStart(lead: number): void {
    const { name, shape, watermarks } = this.step;
    if (lead === Infinity || lead <= (shape.timed ? watermarks.maxAhead : CLOCK_TOLERANCE)) return;
    const outcome = shape.timed ? "Records before it are late" : "Records are stamped from there on";
    this.log.warn(
      `The stored watermark of "${name}" is ${roughDuration(lead)} ahead of the clock, so the clock is wrong now or was ` +
        `wrong in an earlier run. ${outcome}, since a watermark can't go back. If the clock is right now, go back ` +
        "to a savepoint from before that run, with --fresh --from.",
    );
  }
}
