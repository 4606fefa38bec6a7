// A map of any size, by linear hashing: it grows a bucket at a time, each bucket is a page, and a key's bucket follows
// from the count alone. A small map is one bucket, inside its cell.
import { hashKey, ownKey, sameKey } from "../codecs/key.js";
import type { Pages } from "./pages.js";

/** A bucket is a flat array of key, value and expiry. */
export const ENTRY = 3;
/** A `set` rewrites its bucket's page, so buckets are small; only the first, inside the cell, takes more. */
const ENTRIES_PER_BUCKET = 4;
const MORE_INLINE = 8;

export interface PagedMap {
  size: number;
  buckets: number;
  /** Names the pages, once there is more than one bucket. */
  id: number;
  inline: unknown[];
}

export function newMap(): PagedMap {
  return { size: 0, buckets: 1, id: 0, inline: [] };
}

/** The lowest power of two that is at least `count`. */
function span(count: number): number {
  return count <= 1 ? 1 : 2 ** (32 - Math.clz32(count - 1));
}

function bucketOf(key: unknown, buckets: number): number {
  const width = span(buckets);
  const bucket = hashKey(key) & (width - 1);
  return bucket < buckets ? bucket : bucket - width / 2;
}

function indexIn(entries: readonly unknown[], key: unknown): number {
  for (let i = 0; i < entries.length; i += ENTRY) if (sameKey(entries[i], key)) return i;
  return -1;
}

/** Operations on the maps of one key group. */
export class MapAccess {
  group = 0;

  constructor(private readonly pages: Pages) {}

  /** The value and expiry of a key, if it is there. */
  find(map: PagedMap, key: unknown): [value: unknown, expiry: number | undefined] | undefined {
    const entries = this.read(map, bucketOf(key, map.buckets));
    const at = indexIn(entries, key);
    return at < 0 ? undefined : [entries[at + 1], entries[at + 2] as number | undefined];
  }

  set(map: PagedMap, key: unknown, value: unknown, expiry: number | undefined): void {
    const bucket = bucketOf(key, map.buckets);
    const entries = this.read(map, bucket);
    const at = indexIn(entries, key);
    if (at < 0) {
      entries.push(ownKey(key), value, expiry);
      map.size++;
    } else {
      entries[at + 1] = value;
      entries[at + 2] = expiry;
    }
    this.write(map, bucket, entries);
    if (map.size > map.buckets * ENTRIES_PER_BUCKET + MORE_INLINE) this.split(map);
  }

  delete(map: PagedMap, key: unknown): void {
    const bucket = bucketOf(key, map.buckets);
    const entries = this.read(map, bucket);
    const at = indexIn(entries, key);
    if (at < 0) return;
    entries.splice(at, ENTRY);
    map.size--;
    this.write(map, bucket, entries);
  }

  /** Copies of its buckets, one after the other. An entry comes once, even if the map is changed on the way. */
  *chunks(map: PagedMap): Generator<readonly unknown[]> {
    const { buckets } = map;
    const width = span(buckets);
    for (let first = 0; first < buckets; first++) {
      const chunk: unknown[] = [];
      // The bucket, and those that have been split off it since the walk began.
      const stride = first < width / 2 && first + width / 2 >= buckets && width > 1 ? width / 2 : width;
      for (let bucket = first; bucket < map.buckets; bucket += stride) chunk.push(...this.peek(map, bucket));
      yield chunk;
    }
  }

  /** Removes the entries that have expired, and returns the next expiry. */
  sweep(map: PagedMap, now: number): number {
    let next = Infinity;
    for (let bucket = 0; bucket < map.buckets; bucket++) {
      const entries = this.peek(map, bucket);
      const kept: unknown[] = [];
      for (let i = 0; i < entries.length; i += ENTRY) {
        const expiry = entries[i + 2] as number;
        if (expiry <= now) continue;
        kept.push(entries[i], entries[i + 1], expiry);
        next = Math.min(next, expiry);
      }
      map.size -= (entries.length - kept.length) / ENTRY;
      if (kept.length < entries.length) this.write(map, bucket, kept);
    }
    return next;
  }

  deletePages(map: PagedMap): void {
    for (let bucket = 0; map.buckets > 1 && bucket < map.buckets; bucket++)
      this.pages.delete(this.group, map.id, bucket);
  }

  private split(map: PagedMap): void {
    const added = map.buckets;
    const parent = added - span(added + 1) / 2;
    const entries = this.read(map, parent);
    if (added === 1) {
      map.id = this.pages.newCollection(this.group);
      map.inline = [];
    }
    map.buckets++;
    const [stay, move]: unknown[][] = [[], []];
    for (let i = 0; i < entries.length; i += ENTRY) {
      (bucketOf(entries[i], map.buckets) === parent ? stay : move).push(entries[i], entries[i + 1], entries[i + 2]);
    }
    this.write(map, parent, stay);
    this.write(map, added, move);
  }

  private read(map: PagedMap, bucket: number): unknown[] {
    return map.buckets === 1 ? map.inline : this.pages.get(this.group, map.id, bucket);
  }

  private peek(map: PagedMap, bucket: number): readonly unknown[] {
    return map.buckets === 1 ? map.inline : this.pages.peek(this.group, map.id, bucket);
  }

  private write(map: PagedMap, bucket: number, entries: unknown[]): void {
    if (map.buckets === 1) map.inline = entries;
    else this.pages.set(this.group, map.id, bucket, entries);
  }
}
