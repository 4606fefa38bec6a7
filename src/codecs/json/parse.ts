import { tryUtf8 } from "../utf8.js";
import { ExactParser } from "./exact-parser.js";
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  DOT,
  isDigit,
  isSpace,
  MAX_DEPTH,
  MINUS,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  UNSAFE_DIGITS,
} from "./syntax.js";

/**
 * The general parser: any JSON in `bytes[start..end)`. An integer past 2^53 is a bigint, and an error names the byte.
 * `JSON.parse` does the work wherever it would give the same value as the exact parser.
 */
export function parseJson(bytes: Uint8Array, start = 0, end = bytes.length): unknown {
  if (!mayHaveLongInteger(bytes, start, end) && !isTooDeep(bytes, start, end)) {
    const text = tryUtf8(bytes, start, end);
    try {
      if (text !== undefined) return JSON.parse(text);
    } catch {
      // The exact parser says what is wrong, and where.
    }
  }
  return new ExactParser(bytes, start, end).document();
}

/** A run of 16 digits covers one of every 16 bytes, so only those are looked at. */
function mayHaveLongInteger(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start + UNSAFE_DIGITS - 1; at < end; at += UNSAFE_DIGITS) {
    if (!isDigit(bytes[at])) continue;
    let from = at;
    while (from > start && isDigit(bytes[from - 1])) from--;
    while (at < end && isDigit(bytes[at])) at++;
    const digits = at - from;
    // Times in microseconds have 16 digits, and are safe.
    if (digits < UNSAFE_DIGITS || (digits === UNSAFE_DIGITS && bytes[from] < 0x39)) continue;
    if (at < end && bytes[at] === DOT) continue;
    const before = from > start ? bytes[from - 1] : COMMA;
    if (before === MINUS || before === COLON || before === COMMA || before === OPEN_ARRAY) return true;
    if (isSpace(before)) return true;
  }
  return false;
}

function isTooDeep(bytes: Uint8Array, start: number, end: number): boolean {
  let depth = 0;
  // Each level still to be opened takes two more bytes, so a short record needs no look at all.
  for (let at = start; end - at > 2 * (MAX_DEPTH - depth); at++) {
    const byte = bytes[at];
    if (byte === QUOTE) {
      for (at++; at < end && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++;
    } else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) {
      if (++depth > MAX_DEPTH) return true;
    } else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) depth--;
  }
  return false;
}
