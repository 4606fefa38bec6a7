import { copyRun } from "./byte-runs.js";

/** Below this many characters, a loop is faster than a call into Node's native UTF-8 code. */
const SHORT_TEXT = 48;

/** A growing buffer. Hot loops may `reserve` and then write to `buffer` at `length` themselves. */
export class ByteWriter {
  buffer: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity = 1024) {
    this.buffer = Buffer.allocUnsafeSlow(capacity);
    this.view = new DataView(this.buffer.buffer);
  }

  /** Makes room for `count` more bytes. It may replace `buffer` and `view`. */
  reserve(count: number): void {
    if (this.length + count > this.buffer.length) this.grow(this.length + count);
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  /** An unsigned LEB128 integer, up to 2^53. */
  varint(value: number): void {
    this.reserve(8);
    let rest = value;
    while (rest > 0x7fffffff) {
      this.buffer[this.length++] = (rest & 0x7f) | 0x80;
      rest = Math.floor(rest / 128);
    }
    while (rest > 0x7f) {
      this.buffer[this.length++] = (rest & 0x7f) | 0x80;
      rest >>>= 7;
    }
    this.buffer[this.length++] = rest;
  }

  /** Little-endian. */
  double(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  bytes(source: Uint8Array, start = 0, end = source.length): void {
    const count = end - start;
    this.reserve(count);
    const { buffer, length } = this;
    if (count > 64) buffer.set(count === source.length ? source : source.subarray(start, end), length);
    else for (let i = 0; i < count; i++) buffer[length + i] = source[start + i];
    this.length += count;
  }

  /** Like `bytes`, and faster for a few dozen of them. `source` may be its own view. */
  run(source: DataView, start: number, count: number): void {
    this.reserve(count);
    copyRun(source, start, this.view, this.length, count);
    this.length += count;
  }

  /** UTF-8, with no length in front. */
  utf8(text: string): void {
    this.reserve(text.length < 65_536 ? text.length * 3 : Buffer.byteLength(text));
    const { buffer, length } = this;
    if (text.length < SHORT_TEXT) {
      let i = 0;
      for (; i < text.length; i++) {
        const code = text.charCodeAt(i);
        if (code > 0x7f) break;
        buffer[length + i] = code;
      }
      if (i === text.length) {
        this.length += i;
        return;
      }
    }
    this.length += buffer.write(text, length);
  }

  /** Starts a section whose length, as a varint, will stand in front of it. Pass the result to `endSection`. */
  beginSection(): number {
    this.byte(0);
    return this.length;
  }

  endSection(start: number): void {
    const size = this.length - start;
    if (size < 0x80) this.buffer[start - 1] = size;
    else this.endLongSection(start, size);
  }

  private endLongSection(start: number, size: number): void {
    let extra = 0;
    for (let rest = size >>> 7; rest > 0; rest >>>= 7) extra++;
    this.reserve(extra + 8);
    this.buffer.copyWithin(start + extra, start, this.length);
    this.length = start - 1;
    this.varint(size);
    this.length += size;
  }

  /** A copy of what was written, in memory of its own, so that it can be moved to another thread. Starts afresh. */
  take(): Buffer {
    const copy = Buffer.allocUnsafeSlow(this.length);
    this.buffer.copy(copy, 0, 0, this.length);
    this.length = 0;
    return copy;
  }

  private grow(needed: number): void {
    const bigger = Buffer.allocUnsafeSlow(Math.max(needed, this.buffer.length * 2));
    this.buffer.copy(bigger, 0, 0, this.length);
    this.buffer = bigger;
    this.view = new DataView(bigger.buffer);
  }
}
