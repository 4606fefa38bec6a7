// Kafka's record batch, version 2: https://kafka.apache.org/documentation/#recordbatch
import { MillraceError } from "../../../base/errors.js";
import { crc32c } from "../cluster/client.js";
import { COMPRESSIONS } from "../compression/compressions.js";

/** Where each field of a batch's header starts. */
export const AT = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  baseSequence: 53,
  count: 57,
  records: 61,
} as const;

export const FLAG = { compression: 0x07, logAppendTime: 0x08, transactional: 0x10, control: 0x20 } as const;

export interface RecordBatch {
  /** The records lie in `bytes[start..end)`, packed by `compression`. */
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
  readonly compression: number;
  readonly count: number;
  readonly baseOffset: number;
  /** The offset after its last. */
  readonly endOffset: number;
  readonly baseTimestamp: number;
  /** If the broker stamped the batch, the time of all its records. */
  readonly appendTime: number | undefined;
}

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: bigint;
}

/** `where` names the partition. */
export function corruptBatch(where: string, offset: number, reason: string): MillraceError {
  return new MillraceError(
    "KAFKA_BATCH_DAMAGED",
    `The batch at offset ${offset} of ${where} can't be read: ${reason}. Repair the log, or to go on without that batch, set onLostRecords: "skip".`,
  );
}

function readLong(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);
}

/** A marker is one plain record whose key is a version and a type. Type 0 is an abort. */
function isAbortMarker(bytes: Buffer, start: number, end: number): boolean {
  let at = start;
  // The record's length, attributes, timestamp, offset and key length each end in a byte below 0x80.
  for (let fields = 0; fields < 5 && at < end; at++) if (bytes[at] < 0x80) fields++;
  return at + 4 <= end && bytes.readInt16BE(at + 2) === 0;
}

function flaw(bytes: Buffer, start: number, end: number): string | undefined {
  if (bytes[start + AT.magic] !== 2) return `it has format ${bytes[start + AT.magic]}, and only format 2 is known`;
  if (end - start < AT.records) return "it is shorter than a header";
  if (bytes.readUInt32BE(start + AT.crc) !== crc32c(bytes.subarray(start + AT.attributes, end))) {
    return "its checksum is wrong";
  }
  if ((bytes[start + AT.attributes + 1] & FLAG.compression) >= COMPRESSIONS.length) return "its compression is unknown";
  const count = bytes.readInt32BE(start + AT.count);
  return count < 0 || count > bytes.readInt32BE(start + AT.lastOffsetDelta) + 1 ? "its count is wrong" : undefined;
}

/** Hears of a damaged batch that is passed over: the offsets `from` to `to`, exclusive. */
export type OnDamage = (from: number, to: number, reason: string) => void;

/** A damaged header is believed only where its fields agree. Otherwise the batch is left one offset at a time. */
function offsetPastDamage(bytes: Buffer, start: number, end: number, offset: number): number {
  if (end - start < AT.records) return offset + 1;
  const [baseOffset, count] = [readLong(bytes, start + AT.baseOffset), bytes.readInt32BE(start + AT.count)];
  const agrees = baseOffset <= offset && count === bytes.readInt32BE(start + AT.lastOffsetDelta) + 1;
  return Math.max(offset + 1, agrees ? baseOffset + count : 0);
}

/**
 * Checks the batches of a fetch from `offset`, and keeps those with records that were not aborted. A fetch may end in
 * the middle of a batch, which the next one brings again. So may damage: once it comes first it is thrown, or
 * with `onDamage` passed over.
 */
export function splitBatches(
  bytes: Buffer,
  offset: number,
  aborted: readonly AbortedTransaction[],
  where: string,
  onDamage?: OnDamage,
): { batches: RecordBatch[]; nextOffset: number } {
  const batches: RecordBatch[] = [];
  // The broker lists every aborted transaction that overlaps the fetch, so nothing is carried from one to the next.
  const ahead = aborted.toSorted((a, b) => Number(b.firstOffset - a.firstOffset));
  const aborting = new Set<number>();
  let nextOffset = offset;
  for (let start = 0, end = 0; start + AT.magic < bytes.length; start = end) {
    end = start + AT.leaderEpoch + bytes.readInt32BE(start + AT.length);
    if (end > bytes.length) break;
    const reason = flaw(bytes, start, end);
    if (reason && nextOffset === offset) {
      if (!onDamage) throw corruptBatch(where, offset, reason);
      nextOffset = offsetPastDamage(bytes, start, end, offset);
      onDamage(offset, nextOffset, reason);
    }
    if (reason) break;

    const baseOffset = readLong(bytes, start + AT.baseOffset);
    const attributes = bytes[start + AT.attributes + 1];
    const count = bytes.readInt32BE(start + AT.count);
    // Compaction removes records but leaves this as it was.
    const batchEnd = baseOffset + bytes.readInt32BE(start + AT.lastOffsetDelta) + 1;
    nextOffset = Math.max(nextOffset, batchEnd);
    if (attributes & FLAG.transactional) {
      for (let next = ahead.at(-1); next && next.firstOffset < batchEnd; next = ahead.at(-1)) {
        aborting.add(Number(next.producerId));
        ahead.pop();
      }
      const producer = readLong(bytes, start + AT.producerId);
      if (attributes & FLAG.control && isAbortMarker(bytes, start + AT.records, end)) aborting.delete(producer);
      if (aborting.has(producer)) continue;
    }
    if (attributes & FLAG.control || count === 0 || batchEnd <= offset) continue;
    batches.push({
      bytes,
      start: start + AT.records,
      end,
      compression: attributes & FLAG.compression,
      count,
      baseOffset,
      endOffset: batchEnd,
      baseTimestamp: readLong(bytes, start + AT.baseTimestamp),
      appendTime: attributes & FLAG.logAppendTime ? readLong(bytes, start + AT.maxTimestamp) : undefined,
    });
  }
  return { batches, nextOffset };
}
