/// <reference lib="es2024.string" />
import { isUtf8 } from "node:buffer";
import { MillraceError, show } from "../base/errors.js";
import { tryShortAscii } from "./ascii.js";
import { asBuffer } from "./byte-reader.js";
import { sliceUtf8 } from "./native-text.js";

/** The text of `bytes[start..end)`, in memory of its own, or undefined if the bytes are not UTF-8. */
export function tryUtf8(bytes: Uint8Array, start: number, end: number): string | undefined {
  const text = sliceUtf8(bytes, start, end);
  // Node puts U+FFFD in place of bad bytes. Looking for it costs nothing in a string of one-byte characters.
  return text.includes("\ufffd") && !isUtf8(bytes.subarray(start, end)) ? undefined : text;
}

/** Like `tryUtf8`, but bad bytes are an error, which counts their position from `origin`. */
export function readUtf8(bytes: Uint8Array, start: number, end: number, origin = start): string {
  const text = tryShortAscii(bytes, start, end) ?? tryUtf8(bytes, start, end);
  if (text !== undefined) return text;
  const at = firstBadByte(bytes, start, end);
  throw new MillraceError(
    "BAD_UTF8",
    `The text is not UTF-8 at byte ${at - origin} (0x${bytes[at].toString(16)}). Save it as UTF-8, or read it with bytes().`,
  );
}

function firstBadByte(bytes: Uint8Array, start: number, end: number): number {
  // A repaired copy is the same as the original up to the first repair, give or take a shared prefix of U+FFFD's bytes.
  const repaired = Buffer.from(asBuffer(bytes).toString("utf8", start, end));
  let same = 0;
  while (start + same < end && bytes[start + same] === repaired[same]) same++;
  while ((repaired[same] & 0xc0) === 0x80) same--;
  return start + same;
}

/** UTF-8 has no bytes for half of a surrogate pair, and Node would write U+FFFD in silence. */
export function checkWellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  throw new MillraceError(
    "BAD_VALUE",
    `The text ${show(text)} holds half of a surrogate pair, which UTF-8 cannot store. Repair it with toWellFormed().`,
  );
}
