import type { ByteWriter } from "../byte-writer.js";
import { COLON } from "./syntax.js";
import { writeString } from "./write-scalar.js";

const MAX_NAMES = 2048;
const MAX_NAME_LENGTH = 64;

/** A field name with its quotes and colon, ready to be copied four bytes at a time. */
interface Name {
  readonly text: string;
  readonly words: readonly number[];
  readonly size: number;
  /** The name that was written after this one last time, which is nearly always the next one this time too. */
  next: Name | undefined;
}

const names = new Map<string, Name>();
const state = { last: { text: "", words: [], size: 0, next: undefined } as Name, refusals: 0 };

export function writeName(text: string, out: ByteWriter): void {
  const { last } = state;
  let name = last.next;
  if (name === undefined || name.text !== text) {
    name = names.get(text);
    if (name === undefined) {
      writeNewName(text, out);
      return;
    }
    last.next = name;
  }
  state.last = name;
  const { words, size } = name;
  out.reserve(size + 3);
  const { view, length } = out;
  for (let i = 0; i < words.length; i++) view.setInt32(length + i * 4, words[i], true);
  out.length = length + size;
}

function writeNewName(text: string, out: ByteWriter): void {
  const start = out.length;
  writeString(text, out);
  out.byte(COLON);
  if (text.length > MAX_NAME_LENGTH) return;
  if (names.size === MAX_NAMES) {
    // Endless names fill the table. It starts afresh now and then, so that they can't keep the usual ones out.
    if (++state.refusals < MAX_NAMES * 64) return;
    for (const name of names.values()) name.next = undefined;
    names.clear();
    state.refusals = 0;
  }
  const size = out.length - start;
  out.reserve(3);
  const words = Array.from({ length: Math.ceil(size / 4) }, (_, i) => out.view.getInt32(start + i * 4, true));
  names.set(text, { text, words, size, next: undefined });
}
