// Reads one worker's splits of one source: which to open, which to take from next, when one is idle, when all is over.

import type { Logger } from "../../base/log.js";
import type { SourceState, SplitState } from "../../checkpoint/positions.js";
import type { ReadOp, Step } from "../../graph/graph.js";
import { type ReadingRules, readsByTime, splitEnds } from "../../graph/order.js";
import type { SourceBatch, SourceReader } from "../../graph/source.js";
import { connectorError } from "../../graph/step-errors.js";
import { Intake, type IntakeOutput } from "../../kernel/intake.js";
import type { SourceOutlook, SplitProgress } from "../../time/source-watermark.js";
import { MAX_TIME } from "../../time/window.js";
import type { SplitMetrics } from "../job/metrics.js";
import { reportOf, type SourceReport } from "../watermarks/source-report.js";
import { cut } from "./cut-batch.js";
import { FirstBacklog } from "./first-backlog.js";
import { SourceClock } from "./source-clock.js";
import { SourceWarnings } from "./source-warnings.js";
import { isPlaceholder } from "./split-catalog.js";
import { SplitQueue } from "./split-queue.js";
import { SplitReading } from "./split-reading.js";

/** How many splits that end are read side by side, so that their watermarks rise together. */
const OPEN_BY_TIME = 16;
/** A longer gap between two ticks means that the thread was busy, and could not have seen records arrive. */
const MAX_TICK = 250;
/** A longer gap may be a jump of the clock, which must not carry a watermark along. */
const MAX_GAP = 10_000;
/** How long a source that can't be replayed gets to hand over what it has already taken in. */
const HANDOVER_MILLIS = 1000;
/** The time that it waits for the pipeline doesn't count, for this many batches. One that gives more will never end. */
const HANDOVER_BATCHES = 256;

export interface SourceHost extends IntakeOutput {
  readonly log: Logger;
  wake(): void;
  crash(error: unknown): void;
}

export class SourceDriver {
  private readonly intake: Intake;
  private readonly clock: SourceClock;
  private readonly warnings: SourceWarnings;
  private readonly abort = new AbortController();
  private reader: SourceReader<unknown, unknown> | undefined;
  private opening: Promise<void> | undefined;
  private readonly unopened: SplitQueue;
  private readonly active = new Set<SplitReading>();
  private readonly moved = new Set<SplitReading>();
  private expectsMore = true;
  /** Input that is no split yet. It only keeps the source from going idle, since a busy folder always has some. */
  private pending: string | undefined;
  private assignments = 0;
  /** Until it has been read, `hold` keeps the watermark back. */
  private first: { backlog: FirstBacklog; hold: SplitProgress } | undefined;
  private count: number;
  private highest: number;
  private floor = Infinity;
  private lastTick = Infinity;
  /** Set once it has been told to read no more: the time at which it stops waiting for a handover. */
  private quitAt: number | undefined;
  private handedOver = 0;

  constructor(
    readonly step: Step<ReadOp>,
    private readonly restored: SourceState,
    private readonly host: SourceHost,
    private readonly rules: Partial<ReadingRules> = {},
  ) {
    this.intake = new Intake(step, host);
    this.clock = new SourceClock(step, restored.watermark);
    this.warnings = new SourceWarnings(step, host.log);
    this.unopened = new SplitQueue(this.intake.watermarks);
    this.count = restored.count;
    this.highest = restored.highest;
  }

  get ended(): boolean {
    return this.intake.watermarks.current === Infinity;
  }

  /** True once it has been told to quit, and has nothing more to give. */
  get hasQuit(): boolean {
    return this.quitAt !== undefined && this.active.size === 0;
  }

  get isPaused(): boolean {
    return [...this.active].some((reading) => reading.isAheadOf(this.floor));
  }

  /** Takes more splits. Call it first even with none; `more` says whether others can follow. */
  assign(assigned: readonly SplitState[], more: boolean): void {
    const splits = assigned.filter((split) => !isPlaceholder(split));
    this.pending = assigned.find(isPlaceholder)?.id;
    const { watermarks } = this.intake;
    watermarks.remove(watermarks.add(this.restored.highest));
    this.intake.sendWatermark(this.restored.watermark);
    this.expectsMore = more;
    if (this.assignments++ === 0 && this.rules.catchesUpFirst && watermarks.current === -Infinity)
      this.first = { backlog: new FirstBacklog(this.step, splits, this.host.log), hold: watermarks.add() };
    if (this.ended || this.quitAt !== undefined) return;
    for (const split of splits) this.unopened.add(split);
    if (splits.length > 0) this.opening ??= this.openReader().catch((error: unknown) => this.fail(error));
    this.openSplits();
    this.endIfOver();
  }

  /** Takes the ready batch that is earliest in event time, unless it is far ahead of `floor`. False if there is none. */
  pump(now: number, floor: number): boolean {
    this.floor = this.quitAt === undefined && !this.first ? floor : Infinity;
    let next: SplitReading | undefined;
    for (const reading of this.active) {
      if (!reading.ready || reading.isAheadOf(this.floor)) continue;
      if (!next || reading.progress.highest < next.progress.highest) next = reading;
    }
    if (!next?.ready) return false;
    if (this.quitAt !== undefined && this.handedOver++ < HANDOVER_BATCHES)
      this.quitAt += Math.max(now - this.lastTick, 0);
    if (next.ready.done) this.finish(next, now);
    else this.accept(next, next.ready.value, now);
    this.endIfOver();
    return true;
  }

  /** Counts quiet time and moves the watermark. `all` covers every worker's splits, and the first of them warns. */
  tick(now: number, all?: SourceOutlook, isFirst = true): void {
    const { watermarks } = this.intake;
    const elapsed = Math.min(Math.max(now - this.lastTick, 0), MAX_GAP);
    this.lastTick = now;
    if (elapsed > 0) {
      const watched = Math.min(elapsed, MAX_TICK);
      this.clock.pass(elapsed);
      watermarks.pass(elapsed, watched);
      this.countQuietTime(now, watched);
    }
    if (this.quitAt === undefined) this.advance(now, all);
    else if (now >= this.quitAt) this.closeSplits();
    if (isFirst) this.warnings.check(watermarks, now);
  }

  report(): SourceReport {
    let backlog = Infinity;
    for (const { behind, progress } of this.active)
      if (behind) backlog = Math.min(backlog, this.intake.watermarks.of(progress));
    const report = reportOf(this.intake.watermarks, this.ended, backlog, this.assignments);
    return this.pending === undefined || this.ended ? report : { ...report, quietFor: -Infinity };
  }

  /** Where the source stands, and the splits that have moved since the last snapshot. */
  snapshot(): { state: SourceState; splits: SplitState[] } {
    const splits = Array.from(this.moved, (reading) => reading.state);
    this.moved.clear();
    return { state: { watermark: this.intake.watermarks.current, highest: this.highest, count: this.count }, splits };
  }

  describeSplits(): SplitMetrics[] {
    const { watermarks } = this.intake;
    const open = Array.from(this.active, (reading): SplitMetrics => {
      const { split, progress, behind, lag } = reading;
      const reads = behind === undefined ? "waiting" : behind ? "behind" : "caughtUp";
      const status = watermarks.isIdle(progress) ? "idle" : reading.isAheadOf(this.floor) ? "paused" : reads;
      return { id: split.id, watermark: watermarks.of(progress), status, lag };
    });
    const { maxDelay } = this.step.watermarks;
    const waiting = this.unopened.splits.map(
      ({ id, highest }): SplitMetrics => ({ id, watermark: highest - maxDelay, status: "waiting", lag: undefined }),
    );
    if (this.pending !== undefined && !this.ended)
      waiting.push({ id: this.pending, watermark: watermarks.current, status: "waiting", lag: undefined });
    return [...open, ...waiting];
  }

  /** Reads no more. What can't be read again is still taken, until `hasQuit`. */
  quit(now: number): void {
    this.quitAt ??= now + HANDOVER_MILLIS;
    this.lastTick = now;
    this.abort.abort();
    if (this.step.source.replayable !== false) this.closeSplits();
  }

  /** Ends the input here. */
  end(): void {
    this.abort.abort();
    this.closeSplits();
    this.intake.sendWatermark(Infinity);
  }

  async close(): Promise<void> {
    this.abort.abort();
    this.closeSplits();
    await this.opening;
    try {
      await this.reader?.close?.();
    } catch (error) {
      throw connectorError(this.step.name, error);
    }
  }

  private advance(now: number, all: SourceOutlook | undefined): void {
    const { first, intake } = this;
    if (first?.backlog.isRead) {
      this.first = undefined;
      intake.watermarks.remove(first.hold);
      intake.sendWatermark(-MAX_TIME);
    }
    if (!this.first) intake.advance(this.clock.at(now), all ?? this.report());
  }

  private async openReader(): Promise<void> {
    this.reader = await this.step.source.open({ step: this.step.name, signal: this.abort.signal, log: this.host.log });
    this.openSplits();
  }

  private openSplits(): void {
    const limit = readsByTime(this.step) && !this.rules.isInOrder ? OPEN_BY_TIME : 1;
    const { splits } = this.unopened;
    for (let next = splits[0]; next && this.reader && !this.abort.signal.aborted; next = splits[0]) {
      if (this.ends(next) && [...this.active].filter(({ split }) => this.ends(split)).length >= limit) return;
      const progress = this.intake.watermarks.add(next.highest);
      const reading: SplitReading = new SplitReading(next, progress, (error) => this.onReady(reading, error));
      this.active.add(reading);
      this.unopened.shift();
      try {
        reading.open(this.reader);
      } catch (error) {
        this.fail(error);
      }
    }
  }

  private ends(split: SplitState): boolean {
    return splitEnds(this.step, split);
  }

  private accept(reading: SplitReading, whole: SourceBatch<unknown, unknown>, now: number): void {
    const room = (this.step.limit ?? Infinity) - this.count;
    const isCut = whole.values.length > room;
    const batch = isCut ? cut(whole, room, reading.position) : whole;
    reading.behind = batch.behind ?? this.ends(reading.split);
    reading.lag = batch.lag;
    if (reading.behind) reading.progress.quietFor = 0;
    const ahead = this.intake.accept(reading.progress, batch, this.clock.at(now));
    if (ahead && this.step.shape.timed) this.warnings.recordsAhead(reading.split.id, ahead, now);
    this.first?.backlog.note(
      reading.split.id,
      { records: batch.values.length, behind: reading.behind, lag: batch.lag },
      now,
    );
    this.count += batch.values.length;
    reading.position = batch.position;
    reading.noteWatermark(this.intake.watermarks.of(reading.progress));
    this.moved.add(reading);
    // To the back of the line, so that splits with equal timestamps take turns.
    this.active.delete(reading);
    this.active.add(reading);
    if (batch.values.length < room) reading.request();
  }

  private finish(reading: SplitReading, now: number): void {
    this.active.delete(reading);
    if (this.abort.signal.aborted) return;
    reading.finished = true;
    this.first?.backlog.note(reading.split.id, { records: 0, behind: false }, now);
    this.moved.add(reading);
    this.highest = Math.max(this.highest, reading.progress.highest);
    this.intake.watermarks.remove(reading.progress);
    this.openSplits();
  }

  private endIfOver(): void {
    const left = this.active.size + this.unopened.splits.length;
    const isExhausted = !this.expectsMore && left === 0 && this.quitAt === undefined;
    if (isExhausted || this.count >= (this.step.limit ?? Infinity)) this.end();
  }

  private countQuietTime(now: number, elapsed: number): void {
    for (const reading of [...this.active]) {
      // A batch with nothing in it needs no room, and left waiting it would hide the records that come after it.
      const batch = reading.ready?.done ? undefined : reading.ready?.value;
      if (batch?.values.length === 0 && !batch.failures?.length) this.accept(reading, batch, now);
      if (reading.behind === false && !reading.ready) reading.progress.quietFor += elapsed;
      else reading.progress.quietFor = 0;
    }
  }

  private onReady(reading: SplitReading, error: { thrown: unknown } | undefined): void {
    if (error && this.abort.signal.aborted) this.active.delete(reading);
    else if (error) this.fail(error.thrown);
    this.host.wake();
  }

  private fail(error: unknown): void {
    if (!this.abort.signal.aborted) this.host.crash(connectorError(this.step.name, error));
  }

  private closeSplits(): void {
    for (const reading of this.active) reading.close();
    this.active.clear();
  }
}
