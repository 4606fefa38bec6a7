import { BATCH_RECORDS, capacityAfter } from "../../../base/batch-capacity.js";
import { MillraceError } from "../../../base/errors.js";
import type { SourceBatch } from "../../../graph/source.js";
import { compressors, loadCompressor } from "../compression/compressions.js";
import { RecordCursor } from "../records/record-cursor.js";
import { DecodedBatch } from "./decoded-batch.js";
import type { Decoding } from "./decoding.js";
import { Feed } from "./feed.js";
import type { Fetcher } from "./fetcher.js";
import type { KafkaPosition } from "./position.js";

/** About what a small record takes besides its key and value. */
const RECORD_OVERHEAD = 9;

/** Reads one partition: turns what its feed holds into batches for the engine. */
export class PartitionReader<T> {
  /** How many records were left out because their value was null. */
  tombstones = 0;
  private readonly decoding: Decoding<T>;
  private readonly feed: Feed;
  private readonly record: RecordCursor;
  private position: KafkaPosition;
  /** Every record before this one has been dealt with. */
  private offset: number;
  /** The offset of the record whose codecs have just been waited for. */
  private prepared = -1;
  /** The offset after the batch that the cursor is in. */
  private batchEnd = 0;

  constructor(from: KafkaPosition, end: number, decoding: Decoding<T>) {
    this.decoding = decoding;
    this.position = from;
    this.offset = from.offset;
    this.feed = new Feed(from, end);
    this.record = new RecordCursor(this.feed.where);
  }

  async *batches(fetcher: Fetcher, signal: AbortSignal): AsyncGenerator<SourceBatch<T, KafkaPosition>> {
    const { feed, record } = this;
    if (this.offset >= feed.end) return;
    fetcher.add(feed);
    try {
      let toldBehind: boolean | undefined;
      let toldLag: number | undefined;
      let capacity = BATCH_RECORDS;
      while (this.position.offset < feed.end) {
        // A read that was cut short must not pass for one that has ended.
        signal.throwIfAborted();
        const waiting = record.remaining + feed.queuedRecords;
        if (waiting === 0 && feed.error) throw feed.error;
        if (waiting === 0 && feed.jump) this.jump(feed.jump);
        const batch = new DecodedBatch<T>(this.position, Math.min(waiting, capacity));
        for (let pending = this.fill(batch, signal); pending; pending = this.fill(batch, signal)) await pending;
        capacity = capacityAfter(batch.count, batch.bytesWalked - RECORD_OVERHEAD * batch.count);
        // The rest of the fetched range is markers, aborted records and gaps.
        if (record.remaining + feed.queuedRecords === 0) this.offset = feed.offset;
        fetcher.refill();

        const offset = Math.min(this.offset, feed.end);
        const known = feed.highWatermark >= 0;
        const lag = known ? Math.max(0, Math.min(feed.highWatermark, feed.end) - offset) : undefined;
        const behind = feed.away || lag !== 0;
        const moved = offset !== this.position.offset || feed.topicId !== this.position.topicId;
        if (moved || ((known || feed.away) && (behind !== toldBehind || lag !== toldLag))) {
          if (moved) this.position = { ...this.position, topicId: feed.topicId, offset };
          toldBehind = behind;
          toldLag = lag;
          yield batch.finish(this.position, behind, lag);
        } else if (waiting === 0) {
          await feed.changed();
        }
      }
    } finally {
      fetcher.remove(feed);
    }
  }

  private jump(to: { topicId: string; offset: number }): void {
    Object.assign(this.feed, to, { jump: undefined, highWatermark: -1 });
  }

  /** Decodes until `batch` is full or the feed is empty. If it gives a promise, wait for that and call it again. */
  private fill(batch: DecodedBatch<T>, signal: AbortSignal): Promise<unknown> | undefined {
    const { feed, record } = this;
    while (batch.recordsLeft > 0 && batch.bytesLeft > 0 && this.offset < feed.end) {
      if (record.remaining === 0) {
        const next = feed.peek();
        if (!next) return undefined;
        const compressor = compressors[next.compression];
        if (next.compression !== 0 && !compressor) return loadCompressor(next.compression);
        feed.shift();
        this.batchEnd = next.endOffset;
        try {
          record.open(next, next.compression === 0 ? undefined : compressor);
        } catch (error) {
          this.passOver(error);
        }
      }
      if (batch.buffers.at(-1)?.bytes !== record.bytes) {
        batch.buffers.push({ first: batch.count, bytes: record.bytes });
      }
      try {
        const pending = this.decodeRecords(batch, signal);
        if (pending) return pending;
      } catch (error) {
        this.passOver(error);
      }
    }
    return undefined;
  }

  /** Leaves the rest of a batch whose checksum is right but whose records are not, or throws `error`. */
  private passOver(error: unknown): void {
    const { onDamage } = this.feed;
    if (!onDamage || !(error instanceof MillraceError && error.code === "KAFKA_BATCH_DAMAGED")) throw error;
    if (this.offset < this.batchEnd) onDamage(this.offset, this.batchEnd, "its records are malformed or too large");
    this.offset = Math.max(this.offset, this.batchEnd);
    this.record.remaining = 0;
  }

  /** The hot loop, over the records of one of Kafka's batches. */
  private decodeRecords(batch: DecodedBatch<T>, signal: AbortSignal): Promise<unknown> | undefined {
    const { feed, record, decoding } = this;
    const { values, timestamps, offsets, starts } = batch;
    const { prepare } = decoding;
    const skipsTombstones = decoding.tombstones !== "keep";
    const { end } = feed;
    while (record.remaining > 0 && batch.recordsLeft > 0 && batch.bytesLeft > 0) {
      record.next();
      const { offset } = record;
      if (offset >= end) {
        this.offset = end;
        return undefined;
      }
      // A fetch brings whole batches, so the first may start before the position.
      if (offset < this.offset) continue;
      if (prepare && offset !== this.prepared) {
        const pending = prepare(record, signal);
        if (pending) {
          this.prepared = offset;
          record.back();
          return pending;
        }
      }
      this.offset = offset + 1;
      batch.recordsLeft--;
      batch.bytesLeft -= record.end - record.start;
      if (skipsTombstones && record.valueLength < 0) {
        this.tombstones++;
        continue;
      }
      try {
        values[batch.count] = decoding.decode(record, feed);
        const index = batch.count++;
        timestamps[index] = record.timestamp;
        // Clients from before Kafka 0.10 give no time.
        if (record.timestamp === -1) timestamps[index] = Date.now();
        offsets[index] = offset;
        starts[index] = record.start;
      } catch (error) {
        const input = record.copy(record.valueStart, record.valueLength);
        batch.failures.push({ error, origin: batch.origin(offset), input });
      }
    }
    return undefined;
  }
}
