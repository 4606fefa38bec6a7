import { tryShortAscii } from "../ascii.js";
import { type ByteReader, damaged } from "../byte-reader.js";
import type { ByteWriter } from "../byte-writer.js";
import { sliceUtf8, writeUtf8 } from "../native-text.js";
import { DOUBLE, NEGATIVE, NEGATIVE_BIGINT, POSITIVE, POSITIVE_BIGINT, SMALL } from "./tags.js";

/** Up to this length, a loop beats a call into Node's native text code, and the header takes one byte. */
const SHORT = 40;
const codesOfLength = Array.from({ length: SHORT + 1 }, (_, length) => Array.from({ length }, () => 0));
const NAN = Uint8Array.of(0, 0, 0, 0, 0, 0, 0xf8, 0x7f);

export function writeNumber(out: ByteWriter, value: number): void {
  if ((value | 0) !== value || Object.is(value, -0)) {
    out.byte(DOUBLE);
    writeDouble(out, value);
  } else if (value >= 0 && value < 0x80) {
    out.byte(SMALL + value);
  } else {
    out.byte(value < 0 ? NEGATIVE : POSITIVE);
    out.varint(Math.abs(value));
  }
}

/** NaN has many bit patterns, and a key must have one. */
export function writeDouble(out: ByteWriter, value: number): void {
  if (Number.isNaN(value)) out.bytes(NAN);
  else out.double(value);
}

export function writeBigint(out: ByteWriter, value: bigint): void {
  const size = value < 0n ? -value : value;
  out.byte(value < 0n ? NEGATIVE_BIGINT : POSITIVE_BIGINT);
  if (size <= 0xffff_ffff_ffff_ffffn) {
    out.byte(8);
    out.reserve(8);
    out.view.setBigUint64(out.length, size);
    out.length += 8;
    return;
  }
  const hex = size.toString(16);
  const bytes = Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, "hex");
  out.varint(bytes.length);
  out.bytes(bytes);
}

/** The magnitude, after the tag. */
export function readBigint(input: ByteReader): bigint {
  const size = input.varint();
  const start = input.skip(size);
  if (size === 8) return input.buffer.readBigUInt64BE(start);
  if (size < 8 || size > 2 ** 27) throw damaged("a bigint has an impossible length");
  return BigInt(`0x${input.buffer.toString("hex", start, start + size)}`);
}

/** `varint(2 × bytes + 0)` and UTF-8, or, since that has no form for a lone surrogate, `+ 1` and UTF-16. */
export function writeText(out: ByteWriter, text: string): void {
  const count = text.length;
  if (count <= SHORT) {
    out.reserve(count + 1);
    const { buffer, length } = out;
    let seen = 0;
    for (let i = 0; i < count; i++) {
      const code = text.charCodeAt(i);
      seen |= code;
      buffer[length + 1 + i] = code;
    }
    if (seen < 0x80) {
      buffer[length] = count * 2;
      out.length = length + 1 + count;
      return;
    }
  }
  if (count < 8192) {
    // One native call both writes the text and tells if it is ASCII, in which case its header is known beforehand.
    const start = out.length;
    out.varint(count * 2);
    out.reserve(count * 3);
    if (writeUtf8(out.buffer, text, out.length) === count) {
      out.length += count;
      return;
    }
    out.length = start;
  }
  const wellFormed = (text as string & { isWellFormed(): boolean }).isWellFormed();
  const size = wellFormed ? Buffer.byteLength(text) : count * 2;
  out.varint(size * 2 + (wellFormed ? 0 : 1));
  out.reserve(size);
  out.length += out.buffer.write(text, out.length, size, wellFormed ? "utf8" : "utf16le");
}

export function readText(input: ByteReader): string {
  const header = input.varint();
  const size = Math.floor(header / 2);
  const start = input.skip(size);
  const { buffer } = input;
  if (header % 2 === 1) return buffer.toString("utf16le", start, start + size);
  return tryShortAscii(buffer, start, start + size) ?? sliceUtf8(buffer, start, start + size);
}

/** A flat copy. From 13 characters on, V8 makes a slice point into its parent, which then can't be freed. */
export function ownText(text: string): string {
  if (text.length < 13) return text;
  if (text.length > SHORT) return JSON.parse(JSON.stringify(text));
  const codes = codesOfLength[text.length];
  for (let i = 0; i < codes.length; i++) codes[i] = text.charCodeAt(i);
  return String.fromCharCode.apply(null, codes);
}
