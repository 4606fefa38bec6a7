import type { Batch } from "../../batch/batch.js";
import { BatchBuilder } from "../../batch/batch-builder.js";
import { keyGroupOf } from "../../codecs/key.js";
import type { Step } from "../../graph/graph.js";
import { forKey, stepError } from "../../graph/step-errors.js";
import { type Cell, type Domain, EVENT, EXPIRY, HOLD, PROCESSING } from "../../state/cell.js";
import { CellCache } from "../../state/cell-cache.js";
import type { CellCodec } from "../../state/cell-codec.js";
import { RUN } from "../../state/packed-cells.js";
import { roughDuration } from "../../time/duration.js";
import { GLOBAL_WINDOW, type Window } from "../../time/window.js";
import { isRefusal } from "../aggregation/guard.js";
import { type Environment, Operator } from "../operator.js";
import { SlidingReports } from "../sliding-reports.js";

/** The clocks of two machines may differ by this much without a word. */
const CLOCK_SLACK = 60_000;
const HOLDS_PER_SLICE = 1024;

/**
 * The lateness that a state of format 1 was kept under, which it shows only in how long past its window's end a cell is
 * due. Without such a cell, no window that had ended was alive, which is the same as no lateness.
 */
function latenessOfDueCells(cache: Pick<CellCache<unknown>, "storedDueTimes">): number {
  let lateness = 0;
  for (const { time, window } of cache.storedDueTimes(EVENT))
    lateness = Math.max(lateness, Math.floor(time) - window.end + 1);
  return lateness;
}

/** What every operator with state shares: its cells, its watermarks, and coming back to cells in order of time. */
export abstract class StatefulOperator<S extends Step = Step, Data = unknown> extends Operator<S> {
  readonly cache: CellCache<Data>;
  protected readonly out: BatchBuilder;
  /** For the message of an error. */
  protected keyInHand: unknown = undefined;
  /** How many timers fire before the host gets a word in. */
  protected readonly slice: number = 1024;
  private firedLast: Domain = EVENT;
  private readonly lateness: number;
  private readonly lateReports = new SlidingReports(this.step);
  private readonly refusals = new SlidingReports(this.step);

  constructor(step: S, env: Environment, codec: CellCodec<Data>) {
    super(step, env);
    this.cache = new CellCache(step.name, env.store, env.groups, codec);
    this.out = new BatchBuilder(step.shape.keyed, (batch) => this.emit(batch));
    this.lateness = step.shape.windowing.allowedLateness;
  }

  /** The input watermark. It is stored, so it doesn't go back after a restart. */
  get inputWatermark(): number {
    return this.cache.progress.watermark;
  }

  /** The same for one key, by its hash. Just after a rescale it can be higher. */
  watermarkFor(hash: number): number {
    return this.cache.progress.watermarkIn(keyGroupOf(hash));
  }

  override open(): void {
    const { cache, lateness } = this;
    const { progress } = cache;
    cache.restore();
    if (progress.restored && lateness > 0) {
      const before = progress.lateness ?? latenessOfDueCells(cache);
      if (before < lateness) progress.expiredUntil = Math.max(progress.expiredUntil, progress.highest - before);
    }
    progress.lateness = lateness;
    const ahead = progress.clock - this.env.now;
    if (ahead < CLOCK_SLACK || this.wakeAt === Infinity) return;
    this.env.log.warn(
      `The step "${this.step.name}" was stored under a clock that was ${roughDuration(ahead)} ahead of this one, so the ` +
        "processing timers and TTLs that it set then are due that much later. If this machine's clock is right, give " +
        "the step a new name and pass --allow-dropped-state, or go back to an earlier savepoint.",
    );
  }

  override watermark(time: number, _port: number): void {
    this.cache.progress.advance(time);
  }

  override get wakeAt(): number {
    return this.ended ? Infinity : Math.min(this.cache.earliest(PROCESSING), this.cache.earliest(EXPIRY));
  }

  /** Brings the cells up to date, if the operator keeps anything newer in front of them. Call it between batches. */
  writeBack(): void {}

  override drain(): void {
    this.writeBack();
    this.cache.progress.clock = this.env.now;
    this.cache.drain();
  }

  protected process(batch: Batch, port: number): void {
    try {
      this.processBatch(batch, port);
    } catch (error) {
      throw stepError(this.step.name, error, forKey(this.keyInHand));
    }
    this.cache.endVisits();
    this.out.flush();
  }

  override work(): boolean {
    // Closing every window of a large batch job can take long, and its output needs checkpoints to get out.
    if (this.ended || (this.env.atBarrier && this.inputWatermark === Infinity)) return false;
    let fired = 0;
    let hasMore: boolean;
    try {
      for (; fired < this.slice && this.fireNext(); fired++) {
        if (fired % RUN === 0)
          this.cache.beginDueRun(this.firedLast, this.firedLast === EVENT ? this.inputWatermark : this.env.now);
      }
      hasMore = this.checkHolds();
    } catch (error) {
      throw stepError(this.step.name, error, forKey(this.keyInHand));
    }
    this.cache.endVisits();
    this.out.flush();
    this.meter.cachedEntries = this.cache.size;
    return this.emitWatermark(this.outputWatermark()) || fired > 0 || hasMore;
  }

  /** The last time at which a window is alive: it expires once the watermark is past this. */
  lastTimeOf(window: Window): number {
    return window === GLOBAL_WINDOW ? window.end - 1 : window.end - 1 + this.lateness;
  }

  /** True if a key's window is gone for good: by the lateness of today, or by a shorter one that the step once had. */
  protected hasExpired(key: unknown, hash: number, window: Window): boolean {
    if (window === GLOBAL_WINDOW) return false;
    if (this.lastTimeOf(window) < this.watermarkFor(hash)) return true;
    return window.end <= this.cache.progress.expiredUntil && !this.cache.find(key, hash, window, undefined);
  }

  protected reportLate(batch: Batch, index: number, unwrap?: (value: unknown) => unknown): void {
    if (this.lateReports.isRepeat(batch, index)) return;
    const { values, keys } = batch;
    const timestamp = batch.timestamps[index];
    const value = unwrap ? unwrap(values[index]) : values[index];
    const watermark = this.watermarkFor(batch.keyHashes()[index]);
    this.env.late(this.step, { value, key: keys?.[index], timestamp, watermark });
  }

  /** Reports an element that an aggregator threw on, unless that has left its accumulator in doubt. */
  protected refuse(batch: Batch, index: number, error: unknown): void {
    if (!isRefusal(error)) throw error;
    if (this.refusals.isRepeat(batch, index)) return;
    this.env.fail(this.step, batch.recordAt(index), error, batch.keys?.[index]);
  }

  protected abstract processBatch(batch: Batch, port: number): void;

  /** Must reschedule or remove the cell. It may find that nothing is due after all, if the pipeline has changed. */
  protected abstract onDue(cell: Cell<Data>, domain: Domain): void;

  protected outputWatermark(): number {
    return Math.min(this.inputWatermark, Math.floor(this.cache.earliest(EVENT)), this.cache.earliest(HOLD));
  }

  /** Does the next thing that is due, and returns false if there is none. */
  protected fireNext(): boolean {
    const { cache } = this;
    const timer = cache.earliest(PROCESSING);
    const expiry = cache.earliest(EXPIRY);
    if (Math.min(timer, expiry) <= this.env.dueUntil(this.step))
      return this.fire(timer <= expiry ? PROCESSING : EXPIRY);
    return cache.earliest(EVENT) < this.inputWatermark && this.fire(EVENT);
  }

  /**
   * The earliest hold may be only a stale hint, and must not keep the watermark back. Returns true if there are more to
   * check. Finding a true one is no work: its cell may be evicted at once, and the stage would never be idle.
   */
  private checkHolds(): boolean {
    const { cache } = this;
    for (let left = HOLDS_PER_SLICE; left > 0; left--)
      if (cache.earliest(HOLD) >= this.inputWatermark || cache.first(HOLD) !== undefined) return false;
    return true;
  }

  protected fire(domain: Domain): true {
    this.firedLast = domain;
    const cell = this.cache.first(domain);
    if (cell) {
      this.keyInHand = cell.key;
      this.onDue(cell, domain);
    }
    return true;
  }
}
