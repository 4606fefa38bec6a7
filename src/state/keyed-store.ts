import { KEY_GROUPS } from "../batch/key-groups.js";
import { ByteReader } from "../codecs/byte-reader.js";
import { ByteWriter } from "../codecs/byte-writer.js";

/** One more group, for what every worker holds alike: side inputs. The host keeps one worker's copy for all. */
export const SHARED_GROUP = KEY_GROUPS;

/**
 * What changed in one key group: a run of entries, each `varint length, key, varint length, value`. An empty value
 * deletes its key, and a later entry replaces an earlier one. A key starts with its step's name, as
 * `varint length, UTF-8`; the rest of it is the kernel's own.
 */
export interface GroupChanges {
  readonly group: number;
  readonly bytes: Uint8Array;
}

/** Where a host keeps the kernel's state. Point look-ups are enough, because not every host can scan. */
export interface KeyedStore {
  /** True if nothing was stored when the worker started, which spares the kernel a look-up for each new key. */
  readonly startedEmpty: boolean;
  /** Sees every `put` so far. `key` is only lent, and the result is read before the next call. */
  get(group: number, key: Uint8Array): Uint8Array | undefined;
  /** Takes changes, at any time. The next checkpoint makes them durable. The store owns the bytes from here on. */
  put(changes: readonly GroupChanges[]): void;
}

/** What all the keys of a step start with. */
export function stepPrefix(step: string): Buffer {
  const out = new ByteWriter(64);
  const start = out.beginSection();
  out.utf8(step);
  out.endSection(start);
  return out.take();
}

/** The name of the step that a stored key belongs to. */
export function stepOfKey(key: Uint8Array): string {
  const input = new ByteReader(key);
  return input.bytes(input.varint()).toString();
}

/** Adds one entry to a run of `GroupChanges`. */
export function writeEntry(out: ByteWriter, key: Uint8Array, value: Uint8Array): void {
  out.varint(key.length);
  out.bytes(key);
  out.varint(value.length);
  out.bytes(value);
}
