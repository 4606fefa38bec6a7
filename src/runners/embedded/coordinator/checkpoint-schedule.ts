/** An early checkpoint waits this many times as long as the last one held up the workers, and at least the minimum. */
const EARLY_SPACING = 4;
const MIN_EARLY_MILLIS = 10;

/** When the next checkpoint is due: after the job's interval, or sooner if output is waiting for it. */
export class CheckpointSchedule {
  dueAt = 0;
  private began = 0;
  /** Undefined while the workers are being held up. */
  private earlyAt: number | undefined = 0;
  private wantedEarly = false;

  constructor(private readonly every: number) {}

  start(now: number): void {
    this.dueAt = now + this.every;
  }

  /** The barriers have gone out. */
  begin(now: number): void {
    this.start(now);
    this.began = now;
    this.earlyAt = undefined;
  }

  /** Every worker has given its snapshot. */
  aligned(now: number): void {
    this.earlyAt = now + Math.max(MIN_EARLY_MILLIS, EARLY_SPACING * (now - this.began));
    if (this.wantedEarly) this.hurry(false);
    this.wantedEarly = false;
  }

  /** A worker has output waiting. If it is `urgent`, the worker has paused. */
  hurry(urgent: boolean): void {
    if (urgent) this.dueAt = 0;
    else if (this.earlyAt === undefined) this.wantedEarly = true;
    else this.dueAt = Math.min(this.dueAt, this.earlyAt);
  }
}
