import { type BigintFields, convertBigints } from "../bigint-fields.js";
import { parseJson } from "../parse.js";
import { BACKSLASH, CLOSE_ARRAY, CLOSE_OBJECT, CR, LF, MAX_DEPTH, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from "../syntax.js";
import { cursor } from "./cursor.js";
import { MAX_LAYOUT_DEPTH } from "./layout.js";

/** Hands one object, array or string of a record to the general parser. */
export function readGeneral(
  bytes: Uint8Array,
  start: number,
  end: number,
  oneLine: boolean,
  bigints?: BigintFields,
): unknown {
  let depth = 0;
  let at = start;
  do {
    const byte = bytes[at++];
    if (byte === QUOTE) {
      while (at < end && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
      at++;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) depth++;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) depth--;
    else if (oneLine && (byte === LF || byte === CR)) return undefined;
  } while (depth > 0 && depth <= MAX_DEPTH - MAX_LAYOUT_DEPTH && at < end);
  if (depth > 0 || at > end) return undefined;
  cursor.at = at;
  try {
    const value = parseJson(bytes, start, at);
    return bigints ? convertBigints(value, bigints) : value;
  } catch {
    return undefined;
  }
}
