import { tryUtf8 } from "../../utf8.js";
import { BACKSLASH, markUnusual, QUOTE } from "../syntax.js";
import { cursor } from "./cursor.js";
import { longTexts } from "./long-texts.js";

/** Any string. `start` is at its opening quote. */
export function readString(bytes: Uint8Array, view: DataView, start: number, end: number): string | undefined {
  let at = start + 1;
  let marks = 0;
  for (; at < end; at += 8) {
    marks = markUnusual(view.getInt32(at, true));
    const more = markUnusual(view.getInt32(at + 4, true));
    if ((marks | more) === 0) continue;
    // All ones if the first word is plain. Either is as likely, so the choice is made with arithmetic.
    const isSecond = ~(marks | -marks) >> 31;
    marks |= more & isSecond;
    at += 4 & isSecond;
    break;
  }
  at += (31 - Math.clz32(marks & -marks)) >> 3;
  if (marks === 0 || at >= end) return undefined;
  if (view.getUint8(at) !== QUOTE) return readUnusual(bytes, start, at, end);
  cursor.at = at + 1;
  return longTexts.read(bytes, start + 1, at);
}

function readUnusual(bytes: Uint8Array, start: number, from: number, end: number): string | undefined {
  let escaped = false;
  let at = from;
  for (; at < end && bytes[at] !== QUOTE; at++) {
    if (bytes[at] < 0x20) return undefined;
    if (bytes[at] !== BACKSLASH) continue;
    escaped = true;
    at++;
  }
  if (at >= end) return undefined;
  cursor.at = at + 1;
  if (!escaped) return tryUtf8(bytes, start + 1, at);
  const quoted = tryUtf8(bytes, start, at + 1);
  try {
    return quoted && JSON.parse(quoted);
  } catch {
    return undefined;
  }
}
