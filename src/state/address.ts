// The keys under which a step's entries are stored: its name, then a kind, then what tells one of that kind from another.

import type { KeyTexts } from "../batch/key-texts.js";
import { type ByteReader, damaged } from "../codecs/byte-reader.js";
import type { ByteWriter } from "../codecs/byte-writer.js";
import { readKey, writeKey } from "../codecs/key.js";
import { GLOBAL_WINDOW, type Window } from "../time/window.js";
import { PAGE, type Part } from "./cell.js";

/** The step's watermark and its counter of ids, once per key group. */
export const PROGRESS = 0;
/** The pages of one domain's due index. */
export const DIRECTORY = 1;
export const DUE_PAGE = 2;
/** A side input's accumulator, in the shared group. */
export const VIEW = 3;
const COLLECTION_PAGE = 4;
/** The pages of the calls that `mapAsync` has not finished, and their list. */
export const UNFINISHED = 5;
const CELL = 8;
const WITH_WINDOW = 1;
const WITH_PART = 2;

export interface Address {
  readonly key: unknown;
  readonly window: Window;
  readonly part: Part;
}

export function isCellKind(kind: number): boolean {
  return kind === COLLECTION_PAGE || kind >= CELL;
}

/** If there are `texts`, the key is the one at `index` in them. */
export function writeAddress(
  out: ByteWriter,
  key: unknown,
  window: Window,
  part: Part,
  texts?: KeyTexts,
  index = -1,
): void {
  const windowed = window !== GLOBAL_WINDOW && window !== PAGE;
  out.byte(
    window === PAGE ? COLLECTION_PAGE : CELL | (windowed ? WITH_WINDOW : 0) | (part === undefined ? 0 : WITH_PART),
  );
  if (texts !== undefined && index >= 0) texts.writeKey(out, index);
  else writeKey(out, key);
  if (windowed) {
    out.double(window.start);
    out.double(window.end);
  }
  if (part !== undefined) writeKey(out, part);
}

export function readAddress(input: ByteReader): Address {
  const kind = input.byte();
  if (kind !== COLLECTION_PAGE && (kind & ~(WITH_WINDOW | WITH_PART)) !== CELL)
    throw damaged("an entry is of no known kind");
  const key = readKey(input);
  if (kind === COLLECTION_PAGE) return { key, window: PAGE, part: readKey(input) as Part };
  const window = kind & WITH_WINDOW ? { start: input.double(), end: input.double() } : GLOBAL_WINDOW;
  return { key, window, part: kind & WITH_PART ? (readKey(input) as Part) : undefined };
}
