import type { KeyedEntry } from "../../checkpoint/store.js";
import { asBuffer, ByteReader } from "../../codecs/byte-reader.js";
import { stepPrefix } from "../../state/keyed-store.js";

/** Stored values by key. A key is its bytes as Latin-1 text, which sorts as the bytes do. */
export type EntryMap = Map<string, Uint8Array>;

export const textOf = (key: Uint8Array): string => asBuffer(key).toString("latin1");
export const bytesOf = (key: string): Buffer => Buffer.from(key, "latin1");

/** Applies a run of entries in the form of `GroupChanges`. With `keepsDeletions`, a deleted key stays, with no bytes. */
export function applyRun(entries: EntryMap, run: Uint8Array, keepsDeletions = false): void {
  for (const input = new ByteReader(run); !input.done; ) {
    const [key, value] = [textOf(input.bytes(input.varint())), input.bytes(input.varint())];
    if (value.length > 0 || keepsDeletions) entries.set(key, value);
    else entries.delete(key);
  }
}

export function* liveEntries(
  group: number,
  entries: Iterable<[string, Uint8Array]>,
  step?: string,
): Generator<KeyedEntry> {
  const prefix = step === undefined ? "" : textOf(stepPrefix(step));
  for (const [key, value] of entries)
    if (value.length > 0 && key.startsWith(prefix)) yield { group, key: bytesOf(key), value };
}

export function mapIn<Name>(maps: Map<Name, EntryMap>, name: Name): EntryMap {
  const entries = maps.get(name) ?? new Map();
  maps.set(name, entries);
  return entries;
}
