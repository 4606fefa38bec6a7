/** Keys hash to this many groups, and workers own ranges of them. It is part of the stored format. */
export const KEY_GROUPS = 128;

/** One more group, for what every worker holds alike: side inputs. The host keeps one worker's copy for all. */
export const SHARED_GROUP = KEY_GROUPS;

/** The worker, of `workers`, that owns a key group. Flink shares its key groups out by the same formula. */
export function ownerOf(group: number, workers: number): number {
  return Math.floor((group * workers) / KEY_GROUPS);
}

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
