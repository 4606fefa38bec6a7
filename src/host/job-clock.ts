// A job's processing time. It is the system clock, except when that jumps. What a jump forwards sets off can't be
// undone: timers fire, state expires and watermarks move. So the job counts on by elapsed time until a jump has lasted.
import type { Clock } from "../base/clock.js";
import { SYSTEM_CLOCK } from "../base/clock.js";
import type { Logger } from "../base/log.js";
import { roughDuration } from "../time/duration.js";

/** A smaller difference is an ordinary correction, and is followed at once. */
export const CLOCK_TOLERANCE = 2000;
/** How long the system clock has to stay with a jump before it is believed. */
const PROBATION = 60_000;
/** Time never goes back, so a clock that is ahead runs at this rate until the system's has caught up. */
export const CATCH_UP_RATE = 0.9;

export class JobClock {
  private time: number;
  private readAt: number;
  /** The system clock less the monotonic one, as it is believed. */
  private offset: number;
  private slept: number;
  private jump: { offset: number; since: number } | undefined;

  constructor(
    private readonly log?: Pick<Logger, "warn">,
    private readonly system: Pick<Clock, "wall" | "monotonic" | "sinceBoot"> = SYSTEM_CLOCK,
  ) {
    this.time = system.wall();
    this.readAt = system.monotonic();
    this.offset = this.time - this.readAt;
    this.slept = system.sinceBoot() - this.readAt;
  }

  /** Whole milliseconds since the epoch. It never goes back, and never stands still. */
  readonly now = (): number => {
    let wall = this.system.wall();
    let at = this.system.monotonic();
    if (Math.abs(wall - at - this.offset) > CLOCK_TOLERANCE) {
      // The thread may only have been paused between the two readings.
      wall = this.system.wall();
      at = this.system.monotonic();
    }
    const isBelieved = Math.abs(wall - at - this.offset) <= CLOCK_TOLERANCE || this.hasLasted(wall - at, at);
    if (isBelieved) {
      this.offset = wall - at;
      this.jump = undefined;
    }
    const target = isBelieved ? wall : at + this.offset;
    this.time = this.time <= target ? target : this.time + (at - this.readAt) * CATCH_UP_RATE;
    this.readAt = at;
    return Math.floor(this.time);
  };

  private hasLasted(offset: number, at: number): boolean {
    const by = offset - this.offset;
    if (this.jump === undefined || Math.abs(offset - this.jump.offset) > CLOCK_TOLERANCE) {
      const { slept } = this;
      this.slept = this.system.sinceBoot() - at;
      if (Math.abs(this.slept - slept - by) <= CLOCK_TOLERANCE) return true;
      this.jump = { offset, since: at };
      this.log?.warn(
        `The system clock jumped ${roughDuration(Math.abs(by))} ${by > 0 ? "forwards" : "backwards"}. The job goes on ` +
          `by elapsed time, and takes the new time only if it lasts for ${roughDuration(PROBATION)}.`,
      );
    }
    if (at - this.jump.since < PROBATION) return false;
    this.log?.warn(
      by > 0
        ? `The system clock has stayed ${roughDuration(by)} ahead, so the job's clock moves forwards to it.`
        : `The system clock has stayed ${roughDuration(-by)} behind. The job's clock can't go back, so it runs a tenth ` +
            "slower until they meet. A restart takes the system's time at once.",
    );
    return true;
  }
}
