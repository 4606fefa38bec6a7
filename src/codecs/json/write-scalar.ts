import type { ByteWriter } from "../byte-writer.js";
import { BACKSLASH, DOT, MINUS, markUnusual, QUOTE, ZERO } from "./syntax.js";

/** Past this many characters, a native copy that is checked afterwards is faster than a loop. */
const SHORT_STRING = 40;

/** "true" and "fals" as words. */
const TRUE = 0x74727565;
const FALS = 0x66616c73;

export function writeBoolean(value: boolean, out: ByteWriter): void {
  out.reserve(5);
  out.view.setInt32(out.length, value ? TRUE : FALS);
  out.buffer[out.length + 4] = 0x65;
  out.length += value ? 4 : 5;
}

export function writeString(text: string, out: ByteWriter): void {
  const count = text.length;
  out.reserve(count + 8);
  const first = out.length + 1;
  if (count <= SHORT_STRING ? copyShort(text, out.buffer, first) : copyLong(text, out, first)) {
    out.buffer[first - 1] = QUOTE;
    out.buffer[first + count] = QUOTE;
    out.length = first + count + 1;
  } else out.utf8(JSON.stringify(text));
}

/** Returns whether the text was ASCII that needs no escape. */
function copyShort(text: string, buffer: Buffer, first: number): boolean {
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) return false;
    buffer[first + i] = code;
  }
  return true;
}

function copyLong(text: string, { buffer, view }: ByteWriter, first: number): boolean {
  const end = first + text.length;
  if (first + buffer.write(text, first) !== end) return false;
  let marks = markUnusual(view.getInt32(end - 4, true));
  for (let at = first; at < end - 4; at += 4) marks |= markUnusual(view.getInt32(at, true));
  return marks === 0;
}

/** A double past 2^53 gets an exponent, so that no reader takes it for an exact integer. It must be finite. */
export function writeNumber(number: number, out: ByteWriter): void {
  if (number === (number | 0) && number >= 0 && number < 1e9) {
    out.reserve(9);
    writeDigits(number | 0, countDigits(number | 0), out);
    return;
  }
  const size = Math.abs(number);
  const whole = Math.floor(size);
  // Only one decimal of up to 15 digits rounds to a given double, so if this one does, it is the shortest.
  const millionths = Math.round(size * 1e6);
  if (whole === size ? size > Number.MAX_SAFE_INTEGER : size >= 1e9 || millionths / 1e6 !== size) {
    out.utf8(whole === size ? number.toExponential() : `${number}`);
    return;
  }
  out.reserve(17);
  if (number < 0) out.buffer[out.length++] = MINUS;
  if (whole < 1e9) writeDigits(whole | 0, countDigits(whole | 0), out);
  else {
    const high = Math.floor(whole / 1e9) | 0;
    writeDigits(high, countDigits(high), out);
    writeDigits((whole - high * 1e9) | 0, 9, out);
  }
  if (whole === size) return;
  out.buffer[out.length++] = DOT;
  writeDigits((millionths - whole * 1e6) | 0, 6, out);
  let end = out.length;
  while (out.buffer[end - 1] === ZERO) end--;
  out.length = end;
}

function countDigits(small: number): number {
  if (small < 10_000) return small < 100 ? (small < 10 ? 1 : 2) : small < 1000 ? 3 : 4;
  if (small < 1_000_000) return small < 100_000 ? 5 : 6;
  return small < 10_000_000 ? 7 : small < 100_000_000 ? 8 : 9;
}

/** The text of each number below 100. */
const PAIRS = Uint16Array.from({ length: 100 }, (_, pair) => (ZERO + Math.floor(pair / 10)) * 256 + ZERO + (pair % 10));

function writeDigits(small: number, count: number, out: ByteWriter): void {
  const { view, length } = out;
  // Without this, V8 doesn't know that it is an integer, and divides doubles.
  let rest = small | 0;
  let at = length + count;
  for (; at - 2 >= length; at -= 2) {
    const hundreds = (rest / 100) | 0;
    view.setUint16(at - 2, PAIRS[(rest - Math.imul(hundreds, 100)) | 0]);
    rest = hundreds;
  }
  if (at > length) view.setUint8(length, ZERO + rest);
  out.length = length + count;
}
