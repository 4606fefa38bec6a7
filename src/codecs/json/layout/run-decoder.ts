import { viewOf } from "../../byte-runs.js";
import { CLOSE_ARRAY, CLOSE_OBJECT, isSpace } from "../syntax.js";
import { cursor, PADDING, type Reader } from "./cursor.js";

/** Longer records are left to the general parser. */
export const MAX_LAYOUT_BYTES = 1 << 16;

const padded = Buffer.alloc(MAX_LAYOUT_BYTES + PADDING);
const paddedView = viewOf(padded);

// Records come in runs from one chunk, and a view costs as much as a record. This holds on to that one chunk.
const viewed = { bytes: padded as Uint8Array, view: paddedView as DataView };

/** Runs a generated decoder on the terms that cursor.ts states. Undefined means that the record doesn't fit it. */
export function runDecoder(decoder: Reader<unknown>, bytes: Uint8Array, start: number, end: number): unknown {
  const size = end - start;
  if (size < 2 || size > MAX_LAYOUT_BYTES) return undefined;
  const last = bytes[end - 1];
  if (last !== CLOSE_OBJECT && last !== CLOSE_ARRAY) return runTrimmed(decoder, bytes, start, end);
  if (end + PADDING > bytes.length) {
    padded.set(size === bytes.length ? bytes : bytes.subarray(start, end));
    return ifEndsAt(size, decoder(padded, paddedView, 0, size));
  }
  if (bytes !== viewed.bytes) {
    viewed.bytes = bytes;
    viewed.view = viewOf(bytes);
  }
  return ifEndsAt(end, decoder(bytes, viewed.view, start, end));
}

function ifEndsAt(end: number, value: unknown): unknown {
  return cursor.at === end ? value : undefined;
}

function runTrimmed(decoder: Reader<unknown>, bytes: Uint8Array, start: number, end: number): unknown {
  let trimmed = end;
  while (trimmed > start && isSpace(bytes[trimmed - 1])) trimmed--;
  return trimmed < end ? runDecoder(decoder, bytes, start, trimmed) : undefined;
}
