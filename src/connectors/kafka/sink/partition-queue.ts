import { copyRun, viewOf } from "../../../codecs/byte-runs.js";
import { crc32c } from "../cluster/client.js";
import { type ChosenPartition, showPartition } from "../cluster/topics.js";
import type { Compressor } from "../compression/compressor.js";
import { AT, FLAG } from "../records/record-batch.js";
import { writeZigzag, zigzagSize } from "../records/zigzag.js";
import { FIELD, type Payload } from "./payload.js";

/** The most that a record's length, attributes, time and offset can take. */
const MAX_PREFIX = 5 + 1 + 8 + 5;
/** Up to this size, a loop copies faster than a call into the runtime. */
const SHORT_BODY = 256;

/** Who writes a batch, and how. */
export interface BatchStamp {
  readonly producerId: bigint;
  readonly producerEpoch: number;
  readonly sequence: number;
  readonly transactional: boolean;
  readonly compression: number;
  readonly compressor: Compressor;
}

export interface OutgoingBatch {
  readonly bytes: Buffer;
  readonly count: number;
  /** Its size before compression. */
  readonly plainSize: number;
}

/** The records that are still to be written to one partition, in order. They stay in their payloads until sent. */
export class PartitionQueue implements ChosenPartition {
  readonly topic: string;
  readonly partition: number;
  readonly topicId: string | undefined;
  readonly where: string;
  /** Sent and not yet answered. A broker knows a repeat only if it is the same batch. */
  unanswered: OutgoingBatch | undefined;
  private readonly payloads: Payload[] = [];
  private readonly records: number[] = [];
  private head = 0;

  constructor(topic: string, partition: number, topicId?: string) {
    this.topic = topic;
    this.partition = partition;
    this.topicId = topicId;
    this.where = showPartition(this);
  }

  get empty(): boolean {
    return this.head === this.records.length;
  }

  add(payload: Payload, record: number): void {
    this.payloads.push(payload);
    this.records.push(record);
  }

  /** Drops the first `count` records. */
  shift(count: number): void {
    this.head += count;
  }

  /** Takes out the records at these places, counted from the first. */
  remove(places: ReadonlySet<number>, within: number): { payload: Payload; record: number }[] {
    const { payloads, records, head } = this;
    const removed: { payload: Payload; record: number }[] = [];
    let kept = head + within;
    for (let i = kept - 1; i >= head; i--) {
      if (places.has(i - head)) removed.push({ payload: payloads[i], record: records[i] });
      else [payloads[--kept], records[kept]] = [payloads[i], records[i]];
    }
    this.head = kept;
    return removed.reverse();
  }

  /** A batch of the first records: as many as fit in `maxSize`, and at least one. */
  batch(maxSize: number, stamp: BatchStamp): OutgoingBatch {
    const { payloads, records, head } = this;
    let end = head;
    let room: number = AT.records;
    for (; end < records.length; end++) {
      const size = MAX_PREFIX + payloads[end].view.getInt32(records[end] + FIELD.size, true);
      if (end > head && room + size > maxSize) break;
      room += size;
    }
    const plain = this.writeRecords(Buffer.allocUnsafe(room), end - head);
    const bytes = stamp.compression
      ? Buffer.concat([plain.subarray(0, AT.records), stamp.compressor.pack(plain.subarray(AT.records))])
      : plain;
    bytes.writeBigInt64BE(0n, AT.baseOffset);
    bytes.writeInt32BE(bytes.length - AT.leaderEpoch, AT.length);
    bytes.writeInt32BE(-1, AT.leaderEpoch);
    bytes[AT.magic] = 2;
    bytes.writeInt16BE(stamp.compression | (stamp.transactional ? FLAG.transactional : 0), AT.attributes);
    bytes.writeInt32BE(end - head - 1, AT.lastOffsetDelta);
    bytes.writeBigInt64BE(stamp.producerId, AT.producerId);
    bytes.writeInt16BE(stamp.producerEpoch, AT.producerEpoch);
    bytes.writeInt32BE(stamp.sequence, AT.baseSequence);
    bytes.writeInt32BE(end - head, AT.count);
    bytes.writeUInt32BE(crc32c(bytes.subarray(AT.attributes)), AT.crc);
    return { bytes, count: end - head, plainSize: plain.length };
  }

  /** Writes the records, and the header's two timestamps. */
  private writeRecords(bytes: Buffer, count: number): Buffer {
    const { payloads, records, head } = this;
    const out = viewOf(bytes);
    const baseTime = payloads[head].view.getFloat64(records[head] + FIELD.timestamp, true);
    let maxTime = baseTime;
    let at: number = AT.records;
    for (let offset = 0; offset < count; offset++) {
      const { view, bytes: source } = payloads[head + offset];
      const record = records[head + offset];
      const size = view.getInt32(record + FIELD.size, true);
      const time = view.getFloat64(record + FIELD.timestamp, true);
      if (time > maxTime) maxTime = time;
      at = writeZigzag(bytes, at, 1 + zigzagSize(time - baseTime) + zigzagSize(offset) + size);
      bytes[at] = 0;
      at = writeZigzag(bytes, writeZigzag(bytes, at + 1, time - baseTime), offset);
      const body = record + FIELD.body;
      if (size > SHORT_BODY) source.copy(bytes, at, body, body + size);
      else copyRun(view, body, out, at, size);
      at += size;
    }
    bytes.writeBigInt64BE(BigInt(baseTime), AT.baseTimestamp);
    bytes.writeBigInt64BE(BigInt(maxTime), AT.maxTimestamp);
    return bytes.subarray(0, at);
  }
}
