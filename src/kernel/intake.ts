// Turns what a source read into batches and watermarks.
import { MillraceError, show } from "../base/errors.js";
import { Batch } from "../batch/batch.js";
import type { ReadOp, Step } from "../graph/graph.js";
import type { BadRecord, SourceBatch } from "../graph/source.js";
import { SourceWatermark, type SplitProgress, type WatermarkReport } from "../time/source-watermark.js";
import { MAX_TIME } from "../time/window.js";

export interface IntakeOutput {
  send(message: Batch | number): void;
  /** May throw, to stop the job. */
  fail(record: BadRecord): void;
}

/** The records of a batch that are too far ahead of the clock to move the watermark, and the time of the last. */
export interface RecordsAhead {
  readonly count: number;
  readonly timestamp: number;
}

function wholeTime(given: unknown): number {
  const time = given instanceof Date ? given.getTime() : typeof given === "bigint" ? Number(given) : given;
  if (typeof time === "number" && Math.abs(time) <= MAX_TIME) return Math.floor(time);
  throw new MillraceError(
    "BAD_TIMESTAMP",
    `Its timestamp must be epoch milliseconds or a Date, but is ${show(given)}.`,
  );
}

/** False if one needs rounding, or is no time. */
function copyWholeTimes(from: Float64Array, to: Float64Array): boolean {
  if (from.length !== to.length) return false;
  for (let i = 0; i < from.length; i++)
    if (!(Math.abs(from[i]) <= MAX_TIME) || Math.floor(from[i]) !== from[i]) return false;
  to.set(from);
  return true;
}

export class Intake {
  readonly watermarks: SourceWatermark;
  private sent = -Infinity;
  /** The last time given to an element that has none. It never goes back, though the system clock may. */
  private lastStamp = -Infinity;
  private kept = new Int32Array(0);

  constructor(
    private readonly step: Step<ReadOp>,
    private readonly output: IntakeOutput,
  ) {
    this.watermarks = new SourceWatermark(step.watermarks);
  }

  /** Sends the records on. Call `advance` afterwards. */
  accept(split: SplitProgress, read: SourceBatch<unknown, unknown>, now: number): RecordsAhead | undefined {
    for (const record of read.failures ?? []) this.output.fail(record);
    if (read.values.length === 0) return undefined;
    split.quietFor = 0;
    const batch = this.stamp(read, now);
    const { timestamps } = batch;
    const { maxDelay, maxAhead } = this.step.watermarks;
    const others = this.watermarks.held(split);
    const horizon = now + maxAhead;
    let { highest } = split;
    let start = 0;
    let ahead = 0;
    let lastAhead = 0;
    for (let i = 0; i < batch.values.length; i++) {
      const time = timestamps[i];
      if (time > highest && time <= horizon) highest = time;
      else if (time > horizon) {
        ahead++;
        lastAhead = i;
      } else if (time < highest - maxDelay) {
        // Whether a straggler is late must not depend on where a batch happens to end: it gets its exact watermark.
        const exact = Math.min(others, highest - maxDelay);
        if (exact <= time || exact <= this.sent) continue;
        this.sendPart(batch, start, i);
        this.sendWatermark(exact);
        start = i;
      }
    }
    split.highest = highest;
    this.sendPart(batch, start, batch.values.length);
    return ahead > 0 && maxDelay < Infinity ? { count: ahead, timestamp: timestamps[lastAhead] } : undefined;
  }

  /** Sends the watermark if it has moved. `all` covers the splits of every worker. */
  advance(now: number, all?: WatermarkReport): void {
    this.sendWatermark(Math.floor(this.watermarks.advance(now, all)));
  }

  /** Infinity ends the source. */
  sendWatermark(time: number): void {
    if (time <= this.sent) return;
    this.sent = time;
    this.watermarks.current = Math.max(this.watermarks.current, time);
    this.output.send(time);
  }

  private sendPart(batch: Batch, start: number, end: number): void {
    const count = end - start;
    if (count === 0) return;
    const isWhole = count === batch.values.length;
    this.output.send(
      isWhole
        ? batch
        : batch.select(
            Int32Array.from({ length: count }, (_, i) => start + i),
            count,
          ),
    );
  }

  private stamp(read: SourceBatch<unknown, unknown>, now: number): Batch {
    const { values } = read;
    const { timestamp } = this.step;
    const own = read.timestamps;
    const batch = new Batch(values, new Float64Array(values.length));
    const { timestamps } = batch;
    if (read.origin || read.raw) batch.provenance = read;
    if (!timestamp && !own) {
      this.lastStamp = Math.max(this.lastStamp, now, this.sent);
      timestamps.fill(this.lastStamp);
      return batch;
    }
    if (!timestamp && own instanceof Float64Array && copyWholeTimes(own, timestamps)) return batch;
    if (this.kept.length < values.length) this.kept = new Int32Array(values.length * 2);
    const { kept } = this;
    let count = 0;
    for (let i = 0; i < values.length; i++) {
      try {
        const time = timestamp ? timestamp(values[i]) : own?.[i];
        timestamps[i] = typeof time === "number" && Math.abs(time) <= MAX_TIME ? Math.floor(time) : wholeTime(time);
        kept[count++] = i;
      } catch (error) {
        this.output.fail({ error, origin: read.origin?.(i), input: read.raw ? read.raw(i) : values[i] });
      }
    }
    return count === values.length ? batch : batch.select(kept, count);
  }
}
