import { dirname } from "node:path";
import { asBuffer } from "../../codecs/byte-reader.js";
import { CHECKSUM_BYTES, endOf, isIntact, KEPT_KEY_BYTES, startsWith, storedKeyOf } from "./layout.js";
import { damagedState, storeClosed } from "./store-errors.js";

const MAX_PAGE_ROWS = 512;
const MAX_PAGE_BYTES = 1 << 20;
const BAD_CHECKSUM = "a stored value fails its checksum";

export interface Stored {
  /** The whole key, with its space. */
  readonly key: Buffer;
  readonly value: Buffer;
}

export interface Lookup {
  readonly path: string;
  /** The value of `space` followed by `key`. It is valid only until this thread's next read from any store. */
  get(space: Uint8Array, key: Uint8Array): Buffer | undefined;
}

export interface StoredRow {
  readonly key: Uint8Array;
  readonly value: Uint8Array;
}

/** The keys and values of one transaction, in their stored form. */
export interface StoredTree {
  get(storedKey: Uint8Array): Uint8Array | undefined;
  /** From `start` on, or from `start` down. */
  rows(start: Uint8Array, reverse: boolean): Iterable<StoredRow>;
  release(): void;
  /** Throws for what is wrong with the file. */
  fail?(what: string): void;
}

const wholeKey = Buffer.alloc(KEPT_KEY_BYTES);

export function lookUp(
  path: string,
  tree: Pick<StoredTree, "get" | "fail">,
  space: Uint8Array,
  key: Uint8Array,
): Buffer | undefined {
  let storedKey: Uint8Array;
  if (space.length + key.length > KEPT_KEY_BYTES) storedKey = storedKeyOf(Buffer.concat([space, key]));
  else {
    wholeKey.set(space);
    wholeKey.set(key, space.length);
    storedKey = wholeKey.subarray(0, space.length + key.length);
  }
  const stored = tree.get(storedKey);
  return stored === undefined ? undefined : unwrap(path, tree, storedKey, asBuffer(stored));
}

function unwrap(path: string, tree: Pick<StoredTree, "fail">, storedKey: Uint8Array, stored: Buffer): Buffer {
  if (!isIntact(storedKey, stored)) {
    tree.fail?.(BAD_CHECKSUM);
    throw damagedState(path, BAD_CHECKSUM);
  }
  const start = storedKey.length > KEPT_KEY_BYTES ? 4 + stored.readUInt32LE(0) : 0;
  return stored.subarray(start, stored.length - CHECKSUM_BYTES);
}

/** The store as it was at one commit. LMDB can't reuse a page that it may still read, so release it soon. */
export class Snapshot implements Lookup {
  readonly path: string;
  private readonly tree: StoredTree;
  private readonly open: Set<Snapshot>;

  /** `open` holds it until it is released. */
  constructor(path: string, tree: StoredTree, open: Set<Snapshot>) {
    this.path = path;
    this.tree = tree;
    this.open = open.add(this);
  }

  get(space: Uint8Array, key: Uint8Array): Buffer | undefined {
    this.checkOpen();
    return lookUp(this.path, this.tree, space, key);
  }

  /** All whose key starts with `prefix`. */
  *scan(prefix: Uint8Array): Generator<Stored> {
    const kept = prefix.subarray(0, KEPT_KEY_BYTES);
    for (const row of this.range(kept, endOf(kept), false)) if (startsWith(row.key, prefix)) yield row;
  }

  /** Stored keys from `lower` up to, but not including, `upper`. Long keys with the same start come in any order. */
  *range(lower: Uint8Array, upper: Uint8Array, reverse: boolean): Generator<Stored> {
    let [low, high] = [lower, upper];
    // A page at a time, so that no cursor is open while the caller has control, and closing the store is always safe.
    for (let limit = 8, more = true; more; limit = Math.min(limit * 4, MAX_PAGE_ROWS)) {
      this.checkOpen();
      const page: Stored[] = [];
      let bytes = 0;
      more = false;
      for (const row of this.tree.rows(reverse ? high : low, reverse)) {
        const storedKey = asBuffer(row.key);
        if (reverse ? storedKey.compare(low) < 0 : storedKey.compare(high) >= 0) break;
        if (reverse && storedKey.compare(high) >= 0) continue;
        page.push(this.toStored(storedKey, asBuffer(row.value)));
        bytes += row.value.length;
        more = page.length >= limit || bytes >= MAX_PAGE_BYTES;
        if (!more) continue;
        if (reverse) high = storedKey;
        else low = Buffer.concat([storedKey, Uint8Array.of(0)]);
        break;
      }
      yield* page;
    }
  }

  release(): void {
    if (this.open.delete(this)) this.tree.release();
  }

  private toStored(storedKey: Buffer, stored: Buffer): Stored {
    const value = unwrap(this.path, this.tree, storedKey, stored);
    if (storedKey.length <= KEPT_KEY_BYTES) return { key: storedKey, value };
    const rest = stored.subarray(4, 4 + stored.readUInt32LE(0));
    return { key: Buffer.concat([storedKey.subarray(0, KEPT_KEY_BYTES), rest]), value };
  }

  private checkOpen(): void {
    if (!this.open.has(this)) throw storeClosed(dirname(this.path));
  }
}

/** A data file that gives snapshots. */
export abstract class SnapshotSource {
  protected readonly snapshots = new Set<Snapshot>();

  /** The caller must release it. */
  abstract snapshot(): Snapshot;

  abstract close(): Promise<void>;

  /** Holds a snapshot for the length of `use`. */
  read<T>(use: (snapshot: Snapshot) => T): T {
    const snapshot = this.snapshot();
    try {
      return use(snapshot);
    } finally {
      snapshot.release();
    }
  }

  protected releaseSnapshots(): void {
    for (const snapshot of this.snapshots) snapshot.release();
  }
}
