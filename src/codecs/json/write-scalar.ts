import type { ByteWriter } from "../byte-writer.js";
import { BACKSLASH, MINUS, QUOTE, ZERO } from "./syntax.js";

/** Past this many characters, native code is faster than a loop, even with two calls into it. */
const LONG_STRING = 96;

export function writeString(text: string, out: ByteWriter): void {
  const count = text.length;
  if (count <= LONG_STRING) {
    out.reserve(count + 2);
    const { buffer } = out;
    const first = out.length + 1;
    let i = 0;
    for (; i < count; i++) {
      const code = text.charCodeAt(i);
      if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) break;
      buffer[first + i] = code;
    }
    if (i === count) {
      buffer[first - 1] = QUOTE;
      buffer[first + count] = QUOTE;
      out.length = first + count + 1;
      return;
    }
  }
  out.utf8(JSON.stringify(text));
}

/** A double past 2^53 gets an exponent, so that no reader takes it for an exact integer. It must be finite. */
export function writeNumber(number: number, out: ByteWriter): void {
  if (!Number.isSafeInteger(number)) {
    out.utf8(Number.isInteger(number) ? number.toExponential() : `${number}`);
    return;
  }
  out.reserve(17);
  if (number < 0) out.buffer[out.length++] = MINUS;
  const size = Math.abs(number);
  if (size < 1e9) {
    writeDigits(size | 0, countDigits(size | 0), out);
    return;
  }
  const low = size % 1e9;
  const high = ((size - low) / 1e9) | 0;
  writeDigits(high, countDigits(high), out);
  writeDigits(low | 0, 9, out);
}

function countDigits(small: number): number {
  let count = 1;
  for (let limit = 10; count < 9 && small >= limit; limit = (limit * 10) | 0) count++;
  return count;
}

function writeDigits(small: number, count: number, out: ByteWriter): void {
  const { buffer, length } = out;
  let rest = small;
  for (let at = length + count - 1; at >= length; at--) {
    const tens = (rest / 10) | 0;
    buffer[at] = ZERO + rest - tens * 10;
    rest = tens;
  }
  out.length = length + count;
}
