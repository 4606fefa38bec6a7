import { toError } from "../../../base/errors.js";
import { asBuffer } from "../../../codecs/byte-reader.js";
import type { Compressor } from "../compression/compressor.js";
import { corruptBatch, type RecordBatch } from "./record-batch.js";

type Header = [name: string, value: Uint8Array | null];

const NO_BYTES: Buffer = Buffer.alloc(0);

/** A zigzag varint of up to three bytes, times four, plus how many bytes it has. It is 0 for a longer one. */
function shortVarint(bytes: Buffer, at: number): number {
  let bits = bytes[at] | 0;
  let size = 1;
  if (bits > 0x7f) {
    bits = (bits & 0x7f) | (bytes[at + 1] << 7);
    size = 2;
    if (bits > 0x3fff) {
      bits = (bits & 0x3fff) | (bytes[at + 2] << 14);
      size = 3;
      if (bits > 0x1fffff) return 0;
    }
  }
  return (((bits >>> 1) ^ -(bits & 1)) << 2) | size;
}

/** Walks records where they lie. Its fields describe the current one; a null key or value has the length -1. */
export class RecordCursor {
  bytes = NO_BYTES;
  /** How many records of the batch are still to come. */
  remaining = 0;
  offset = 0;
  timestamp = 0;
  /** Where the record starts, at its length, and where it ends. */
  start = 0;
  end = 0;
  keyStart = 0;
  keyLength = 0;
  valueStart = 0;
  valueLength = 0;
  private readonly where: string;
  private at = 0;
  private batchEnd = 0;
  private baseOffset = 0;
  private baseTimestamp = 0;
  /** 0 if the broker stamped the batch, so that all its records have one time. Otherwise 1. */
  private deltaWeight = 1;

  /** `where` names the partition in errors. */
  constructor(where: string) {
    this.where = where;
  }

  /** Stands before the first record of a batch. A packed batch needs its compressor. */
  open(batch: RecordBatch, compressor?: Compressor): void {
    this.baseOffset = batch.baseOffset;
    this.baseTimestamp = batch.appendTime ?? batch.baseTimestamp;
    this.deltaWeight = batch.appendTime === undefined ? 1 : 0;
    this.remaining = batch.count;
    this.bytes = batch.bytes;
    this.end = batch.start;
    this.batchEnd = batch.end;
    if (!compressor) return;
    try {
      this.bytes = asBuffer(compressor.unpack(batch.bytes.subarray(batch.start, batch.end)));
    } catch (error) {
      throw this.corrupt(`it can't be unpacked (${toError(error).message})`);
    }
    this.end = 0;
    this.batchEnd = this.bytes.length;
  }

  /** Stands on a record that an earlier walk found at `start`. Its offset and timestamp are not restored. */
  revisit(bytes: Buffer, start: number): void {
    this.bytes = bytes;
    this.end = start;
    this.batchEnd = bytes.length;
    // Not the last, so that `next` doesn't expect the bytes to end with it.
    this.remaining = 2;
    this.next();
  }

  /** Call it only while records remain. */
  next(): void {
    if (!this.nextIfSmall()) this.nextOfAnySize();
  }

  /** Nearly all records have short numbers and are sound. It changes nothing for any other, and returns false. */
  private nextIfSmall(): boolean {
    const { bytes, end: start } = this;
    const length = shortVarint(bytes, start);
    let at = start + (length & 3);
    const end = at + (length >> 2);
    const time = shortVarint(bytes, ++at);
    at += time & 3;
    const offset = shortVarint(bytes, at);
    at += offset & 3;
    const key = shortVarint(bytes, at);
    const keyStart = at + (key & 3);
    at = keyStart + Math.max(key >> 2, 0);
    const value = shortVarint(bytes, at);
    const valueStart = at + (value & 3);
    if (length === 0 || time === 0 || offset === 0 || key === 0 || value === 0 || key < -4 || value < -4) return false;
    if (valueStart + Math.max(value >> 2, 0) >= end || end >= this.batchEnd || this.remaining === 1) return false;
    this.start = start;
    this.timestamp = this.baseTimestamp + Math.imul(this.deltaWeight, time >> 2);
    this.offset = this.baseOffset + (offset >> 2);
    this.keyStart = keyStart;
    this.keyLength = key >> 2;
    this.valueStart = valueStart;
    this.valueLength = value >> 2;
    this.end = end;
    this.remaining--;
    return true;
  }

  private nextOfAnySize(): void {
    this.start = this.at = this.end;
    const length = this.varint();
    const end = this.at + length;
    this.at++;
    const timestampDelta = this.varint();
    this.timestamp = this.baseTimestamp + this.deltaWeight * timestampDelta;
    this.offset = this.baseOffset + this.varint();
    const keyLength = this.varint();
    this.keyStart = this.at;
    if (keyLength > 0) this.at += keyLength;
    const valueLength = this.varint();
    this.valueStart = this.at;
    if (valueLength > 0) this.at += valueLength;
    if (!(this.at < end && end <= this.batchEnd && keyLength >= -1 && valueLength >= -1)) {
      throw this.corrupt("the lengths in a record don't add up");
    }
    if (--this.remaining === 0 && end !== this.batchEnd) throw this.corrupt("it holds more records than it counts");
    this.keyLength = keyLength;
    this.valueLength = valueLength;
    this.end = end;
  }

  /** Makes `next` give the current record again. */
  back(): void {
    this.end = this.start;
    this.remaining++;
  }

  /** A copy of the key or value, by its start and length. */
  copy(start: number, length: number): Uint8Array | null {
    return length < 0 ? null : new Uint8Array(this.bytes.subarray(start, start + length));
  }

  headers(): Header[] {
    this.at = this.valueStart + Math.max(this.valueLength, 0);
    const headers: Header[] = [];
    for (let count = this.varint(); count > 0; count--) {
      const name = this.bytes.toString("utf8", this.skip(this.varint()), this.at);
      const length = this.varint();
      headers.push([name, length === -1 ? null : this.copy(this.skip(length), length)]);
    }
    return headers;
  }

  private skip(length: number): number {
    if (!(length >= 0 && this.at + length <= this.end)) throw this.corrupt("a header is longer than its record");
    this.at += length;
    return this.at - length;
  }

  /** A zigzag varint. Past the end of the bytes it gives nonsense, which the check of the record's lengths finds. */
  private varint(): number {
    const { bytes } = this;
    let at = this.at;
    let byte = bytes[at++];
    let bits = byte & 0x7f;
    for (let shift = 7; byte > 0x7f; shift += 7) {
      if (shift === 28) return this.longVarint(bits, at);
      byte = bytes[at++];
      bits |= (byte & 0x7f) << shift;
    }
    this.at = at;
    return (bits >>> 1) ^ -(bits & 1);
  }

  private longVarint(low: number, from: number): number {
    let half = low >>> 1;
    this.at = from;
    for (let scale = 2 ** 27, more = true; more; scale *= 128) {
      if (scale > 2 ** 62) throw this.corrupt("a number in it is too long");
      const byte = this.bytes[this.at++];
      half += (byte & 0x7f) * scale;
      more = byte > 0x7f;
    }
    return low & 1 ? -half - 1 : half;
  }

  private corrupt(reason: string): Error {
    return corruptBatch(this.where, this.baseOffset, reason);
  }
}
