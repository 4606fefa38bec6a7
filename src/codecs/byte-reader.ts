// The global `Buffer` is behind a getter, which V8 calls at each use.
import { Buffer } from "node:buffer";
import { MillraceError } from "../base/errors.js";
import { sameRun } from "./byte-runs.js";

/** The same memory, with Node's text methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function damaged(what: string): MillraceError {
  return new MillraceError("DATA_DAMAGED", `The stored data is damaged: ${what}.`);
}

/** Faster than Buffer's own method, and most readers are too short-lived to get a DataView of their own. */
const DOUBLE_BYTES = new Uint8Array(8);
const DOUBLE = new DataView(DOUBLE_BYTES.buffer);

/** Reads what a `ByteWriter` wrote. Reading past the end is an error, never a wrong value. */
export class ByteReader {
  readonly buffer: Buffer;
  position: number;
  end: number;
  private readonly view: DataView | undefined;

  /** A caller that has a `view` of `bytes` can pass it, for speed. */
  constructor(bytes: Uint8Array, start = 0, end = bytes.length, view?: DataView) {
    this.buffer = asBuffer(bytes);
    this.position = start;
    this.end = end;
    this.view = view;
  }

  /** Goes to another part of its bytes. */
  moveTo(start: number, end: number): this {
    this.position = start;
    this.end = end;
    return this;
  }

  get done(): boolean {
    return this.position >= this.end;
  }

  /** Moves past `count` bytes, and returns where they start. */
  skip(count: number): number {
    const start = this.position;
    if (count > this.end - start) throw damaged("it ends in the middle of a value");
    this.position = start + count;
    return start;
  }

  /** Moves past the `count` bytes of `expected`, if they are what comes next. */
  take(expected: DataView, count: number): boolean {
    const { view, buffer, position } = this;
    if (count > this.end - position) return false;
    if (view === undefined) {
      for (let i = 0; i < count; i++) if (buffer[position + i] !== expected.getUint8(i)) return false;
    } else if (!sameRun(view, position, expected, 0, count)) return false;
    this.position = position + count;
    return true;
  }

  byte(): number {
    return this.buffer[this.skip(1)];
  }

  varint(): number {
    let byte = this.byte();
    let value = byte & 0x7f;
    for (let scale = 128; byte > 0x7f; scale *= 128) {
      if (scale > 2 ** 49) throw damaged("a number is too long");
      byte = this.byte();
      value += (byte & 0x7f) * scale;
    }
    return value;
  }

  double(): number {
    const start = this.skip(8);
    if (this.view !== undefined) return this.view.getFloat64(start, true);
    for (let i = 0; i < 8; i++) DOUBLE_BYTES[i] = this.buffer[start + i];
    return DOUBLE.getFloat64(0, true);
  }

  /** A view, not a copy. */
  bytes(count: number): Buffer {
    return this.buffer.subarray(this.skip(count), this.position);
  }
}
