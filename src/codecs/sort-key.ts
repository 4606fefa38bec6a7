// The form of a table's key whose bytes sort as the keys do. Equal keys give equal bytes. It is never read back: a row
// holds its key in the ordinary form as well.
import type { ByteWriter } from "./byte-writer.js";
import { keyKindOf } from "./key-kind.js";

/** Kinds sort in this order. The end of a text, array or object is 0, so a shorter one comes first. */
const END = 0;
const UNDEFINED = 1;
const NULL = 2;
const FALSE = 3;
const TRUE = 4;
const NUMBER = 5;
const DATE = 6;
const TEXT = 7;
const BYTES = 8;
const ARRAY = 9;
const OBJECT = 10;

/** Throws BAD_KEY for anything that is not a key. */
export function writeSortKey(out: ByteWriter, key: unknown, depth = 0): void {
  if (typeof key === "string") writeCodePoints(out, key);
  else if (typeof key === "number" || typeof key === "bigint") writeNumeric(out, key);
  else if (typeof key === "boolean") out.byte(key ? TRUE : FALSE);
  else if (key === undefined || key === null) out.byte(key === null ? NULL : UNDEFINED);
  else writeComposite(out, key, depth);
}

function writeComposite(out: ByteWriter, key: unknown, depth: number): void {
  const kind = keyKindOf(key, depth);
  if (kind === "date") {
    out.byte(DATE);
    writeOrderedDouble(out, (key as Date).getTime());
    return;
  }
  if (kind === "array") {
    out.byte(ARRAY);
    for (const part of key as unknown[]) writeSortKey(out, part, depth + 1);
  } else if (kind === "object") {
    out.byte(OBJECT);
    for (const name of Object.keys(key as object).sort()) {
      writeCodePoints(out, name);
      writeSortKey(out, (key as Record<string, unknown>)[name], depth + 1);
    }
  } else {
    out.byte(BYTES);
    for (const byte of key as Uint8Array) {
      out.byte(byte);
      if (byte === END) out.byte(0xff);
    }
  }
  out.byte(END);
}

/** The nearest double, and, where doubles have gaps between them, how far the key is from it. */
function writeNumeric(out: ByteWriter, key: number | bigint): void {
  const nearest = typeof key === "number" ? key : Math.max(-Number.MAX_VALUE, Math.min(Number(key), Number.MAX_VALUE));
  out.byte(NUMBER);
  writeOrderedDouble(out, nearest);
  if (!Number.isInteger(nearest) || Number.isSafeInteger(nearest)) return;
  const rest = BigInt(key) - BigInt(nearest);
  out.byte(rest < 0n ? 0 : rest === 0n ? 1 : 2);
  if (rest === 0n) return;
  const digits = (rest < 0n ? -rest : rest).toString(16);
  const even = digits.length % 2 === 0 ? digits : `0${digits}`;
  const bytes = Buffer.from((even.length / 2).toString(16).padStart(8, "0") + even, "hex");
  for (const byte of bytes) out.byte(rest < 0n ? byte ^ 0xff : byte);
}

/** Big-endian, with the sign bit flipped, or all bits if it is negative. NaN is last. */
function writeOrderedDouble(out: ByteWriter, value: number): void {
  out.reserve(8);
  const { buffer, length } = out;
  out.length += 8;
  if (Number.isNaN(value)) {
    buffer.fill(0xff, length, length + 8);
    return;
  }
  out.view.setFloat64(length, value === 0 ? 0 : value);
  if (value >= 0) buffer[length] ^= 0x80;
  else for (let i = 0; i < 8; i++) buffer[length + i] ^= 0xff;
}

/** UTF-8, with lone surrogates in their place among the code points, and each byte one higher to leave 0 for the end. */
function writeCodePoints(out: ByteWriter, text: string): void {
  out.byte(TEXT);
  for (let i = 0; i < text.length; i++) {
    const code = text.codePointAt(i) as number;
    if (code > 0xffff) i++;
    const following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    out.byte((following === 0 ? code : ((0xff80 >> following) & 0xff) | (code >> (6 * following))) + 1);
    for (let left = following - 1; left >= 0; left--) out.byte((0x80 | ((code >> (6 * left)) & 0x3f)) + 1);
  }
  out.byte(END);
}
