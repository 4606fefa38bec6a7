import { ByteReader } from "../../codecs/byte-reader.js";
import { sameRun } from "../../codecs/byte-runs.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import { mix } from "../../codecs/key-hash.js";

const NO_SLOTS = new Int32Array(2);

/** Random, so that nobody can choose keys that collide. This hash is never stored. */
const SEED = (Math.random() * 2 ** 32) | 0;

/** Is called with the places of an entry, its key and its value. An empty value is a deletion. */
export type Visit = (start: number, keyStart: number, keyEnd: number, valueStart: number, end: number) => void;

/** Walks a run of entries in the form of `GroupChanges`. Throws DATA_DAMAGED if it is cut off. */
export function forEachEntry(bytes: Uint8Array, visit: Visit, end = bytes.length): void {
  for (let start = 0; start < end; ) {
    const keyEnd = endOfPart(bytes, start, end);
    const next = endOfPart(bytes, keyEnd, end);
    visit(start, afterLength(bytes, start), keyEnd, afterLength(bytes, keyEnd), next);
    start = next;
  }
}

/** Where the key or value ends whose length stands at `at`. Most lengths are one byte. */
function endOfPart(bytes: Uint8Array, at: number, limit: number): number {
  const first = bytes[at];
  if (first < 0x80 && at + first < limit) return at + 1 + first;
  const input = new ByteReader(bytes, at, limit);
  input.skip(input.varint());
  return input.position;
}

function afterLength(bytes: Uint8Array, start: number): number {
  let at = start;
  while (bytes[at] > 0x7f) at++;
  return at + 1;
}

/** Moves entries to the front of their buffer, neighbours in one go. They must be added from front to back. */
class Gatherer {
  count = 0;
  private length = 0;
  /** The neighbours that are yet to be moved. */
  private start = 0;
  private end = 0;

  constructor(private readonly buffer: Buffer) {}

  add(start: number, end: number): void {
    this.count++;
    if (start !== this.end) {
      this.finish();
      this.start = start;
    }
    this.end = end;
  }

  /** Returns where the entries end now. */
  finish(): number {
    if (this.start !== this.length) this.buffer.copyWithin(this.length, this.start, this.end);
    this.length += this.end - this.start;
    this.start = this.end;
    return this.length;
  }
}

/** A run of entries, and a hash table that finds the last one of each key. Both are outside the JavaScript heap. */
export class EntryIndex {
  /** Append entries to this. They are indexed when they are first needed. */
  readonly log: ByteWriter;
  /** Pairs of a hash and an entry's offset plus one, by linear probing. At most two in three are taken. */
  private slots = NO_SLOTS;
  private keys = 0;
  private indexed = 0;

  constructor(capacity: number) {
    this.log = new ByteWriter(capacity);
  }

  clear(): void {
    this.log.length = this.keys = this.indexed = 0;
    this.slots = NO_SLOTS;
  }

  /** The last value of `key`: empty if that was a deletion, and undefined if the key isn't here. */
  find(key: Uint8Array): Buffer | undefined {
    const { log } = this;
    if (this.indexed < log.length) this.catchUp();
    if (this.keys === 0) return undefined;
    // The key is put behind the entries for a moment, in their form, so that one routine compares both.
    const start = log.length;
    log.varint(key.length);
    log.bytes(key);
    const size = log.length - start;
    log.length = start;
    const found = this.slots[this.slotOf(start, size, hashOf(log.view, start, size)) + 1];
    if (found === 0) return undefined;
    const input = new ByteReader(log.buffer, (found >>> 0) - 1 + size, start);
    return input.bytes(input.varint());
  }

  /**
   * Leaves only the last entry of each key in `log`, and deletions only if `keepDeletions`. Returns how many are left.
   */
  merge(keepDeletions: boolean): number {
    const { log } = this;
    this.catchUp();
    const { slots } = this;
    const { buffer, length } = log;
    const last = new Int32Array((length >>> 5) + 1);
    for (let slot = 1; slot < slots.length; slot += 2) {
      if (slots[slot] !== 0) last[(slots[slot] - 1) >>> 5] |= 1 << ((slots[slot] - 1) & 31);
    }
    const kept = new Gatherer(buffer);
    for (let word = 0; word < last.length; word++) {
      for (let bits = last[word]; bits !== 0; bits &= bits - 1) {
        const start = word * 32 + 31 - Math.clz32(bits & -bits);
        const keyEnd = endOfPart(buffer, start, length);
        if (keepDeletions || buffer[keyEnd] !== 0) kept.add(start, endOfPart(buffer, keyEnd, length));
      }
    }
    return this.keepOnly(kept);
  }

  /** Leaves only the entries that `keep` accepts, and returns how many those are. */
  filter(keep: (...entry: Parameters<Visit>) => boolean): number {
    const { buffer, length } = this.log;
    const kept = new Gatherer(buffer);
    const visit: Visit = (start, keyStart, keyEnd, valueStart, end) => {
      if (keep(start, keyStart, keyEnd, valueStart, end)) kept.add(start, end);
    };
    forEachEntry(buffer, visit, length);
    return this.keepOnly(kept);
  }

  private keepOnly(kept: Gatherer): number {
    this.clear();
    this.log.length = kept.finish();
    return kept.count;
  }

  private catchUp(): void {
    const { buffer, view, length } = this.log;
    for (let start = this.indexed; start < length; ) {
      const keyEnd = endOfPart(buffer, start, length);
      const end = endOfPart(buffer, keyEnd, length);
      // The first entries tell roughly how many there are, which spares a large log most of the doublings.
      if ((this.keys + 1) * 3 > this.slots.length) this.grow(this.keys < 16 ? 0 : (this.keys * length) / start);
      const hash = hashOf(view, start, keyEnd - start);
      const slot = this.slotOf(start, keyEnd - start, hash);
      const { slots } = this;
      if (slots[slot + 1] === 0) this.keys++;
      slots[slot] = hash;
      slots[slot + 1] = start + 1;
      start = end;
    }
    this.indexed = length;
  }

  /** The slot that holds the key at `start`, or the empty one where it belongs. `size` includes the key's length. */
  private slotOf(start: number, size: number, hash: number): number {
    const { slots } = this;
    const { view } = this.log;
    const mask = slots.length - 2;
    let slot = hash & mask;
    while (slots[slot + 1] !== 0) {
      if (slots[slot] === hash && sameRun(view, (slots[slot + 1] >>> 0) - 1, view, start, size)) break;
      slot = (slot + 2) & mask;
    }
    return slot;
  }

  private grow(expectedKeys: number): void {
    const old = this.slots;
    const slots = new Int32Array(Math.max(64, old.length * 2, 2 ** (32 - Math.clz32(expectedKeys))));
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = old[from] & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
    this.slots = slots;
  }
}

function hashOf(view: DataView, start: number, size: number): number {
  const end = start + size;
  let hash = SEED;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    hash = Math.imul(hash ^ view.getInt32(at, true), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  let rest = 0;
  for (; at < end; at++) rest = (rest << 8) | view.getUint8(at);
  return mix(hash ^ rest);
}
