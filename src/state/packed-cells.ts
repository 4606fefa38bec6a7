// Small cells in their stored form, outside the heap. A million keys as objects cost more in garbage collection and
// cache misses than in all other work; packed, they are invisible to the collector, and a checkpoint only copies them.
import type { ByteReader } from "../codecs/byte-reader.js";
import { copyRun, sameRun } from "../codecs/byte-runs.js";
import type { ByteWriter } from "../codecs/byte-writer.js";
import { type Cell, DIRTY, type Domain, GONE } from "./cell.js";
import { PointerIndex } from "./pointer-index.js";
import { sortPairs } from "./radix-sort.js";
import { offsetOf, pageOf, Slabs } from "./slabs.js";
import type { StepStore } from "./step-store.js";

/** The words of a record's header. Its address and value follow. */
const HASH = 0;
const FLAGS = 1;
const LENGTHS = 2;
const HANDLES = 3;
const HEADER_BYTES = 28;

/** Above the cell's own flags: the record is in the list of dirty ones. It stays set while the record is free. */
const LISTED = 1 << 30;

/** Past this, unpacking a cell for each element would cost more than keeping it on the heap. */
export const MAX_PACKED_BYTES = 384;

/** How many records are prefetched, used and packed again together: few enough to stay in the processor's cache. */
export const RUN = 256;

/** Pairs of a page of memory and a pointer into it. */
function byPage(pointers: readonly number[]): Int32Array {
  const pairs = new Int32Array(2 * pointers.length);
  for (let i = 0; i < pointers.length; i++) {
    pairs[2 * i] = pageOf(pointers[i]);
    pairs[2 * i + 1] = pointers[i];
  }
  return sortPairs(pairs);
}

export interface RecordWriter {
  /** Returns the record's new flags, which are not dirty. */
  writeRecord(pointer: number, hash: number, flags: number): number;
}

export class PackedCells {
  readonly index = new PointerIndex();
  private readonly slabs = new Slabs();
  private dirty: number[] = [];
  private hand = 0;
  /** Keeps the loads of `prefetch` from being optimised away. */
  fetched = 0;

  get bytes(): number {
    return this.slabs.bytes + this.index.bytes;
  }

  /**
   * Brings records into the processor's cache ahead of their use. One by one, each would be a wait of its own for memory;
   * in a tight loop the waits overlap.
   */
  prefetch(pointers: Int32Array, count: number): void {
    let sum = 0;
    for (let i = 0; i < count; i++) {
      const pointer = pointers[i];
      const { bytes } = this.slabs.chunkOf(pointer);
      const start = Math.min(offsetOf(pointer), bytes.length - 129);
      sum += bytes[start] + bytes[start + 64] + bytes[start + 128];
    }
    this.fetched = sum;
  }

  /**
   * Prefetches the records of `count` hashes, and free ones for those that have none. It replaces the hashes with the
   * pointers that it found, and returns how many those are.
   */
  prefetchByHash(hashes: Int32Array, count: number): number {
    const { index } = this;
    let sum = 0;
    for (let i = 0; i < count; i++) sum ^= index.glance(hashes[i]);
    this.fetched = sum;
    let found = 0;
    for (let i = 0; i < count; i++) {
      const slot = index.seek(hashes[i], -1);
      if (slot >= 0) hashes[found++] = index.pointerAt(slot);
    }
    this.prefetch(hashes, this.slabs.nextFree(hashes, found, count));
    return found;
  }

  /** Whether a record's address is all of `address`. */
  isAt(pointer: number, address: ByteWriter): boolean {
    const { words, view } = this.slabs.chunkOf(pointer);
    const start = offsetOf(pointer);
    const { length } = address;
    return (
      (words[(start >> 2) + LENGTHS] & 0xffff) === length &&
      sameRun(view, start + HEADER_BYTES, address.view, 0, length)
    );
  }

  hashOf(pointer: number): number {
    return this.word(pointer, HASH);
  }

  flagsOf(pointer: number): number {
    return this.word(pointer, FLAGS) & ~LISTED;
  }

  handleOf(pointer: number, domain: Domain): number {
    return this.word(pointer, HANDLES + domain);
  }

  setFlags(pointer: number, flags: number): void {
    const { words } = this.slabs.chunkOf(pointer);
    const at = (offsetOf(pointer) >> 2) + FLAGS;
    if (flags & DIRTY && !(words[at] & LISTED)) this.dirty.push(pointer);
    words[at] = flags | (flags & DIRTY ? LISTED : words[at] & LISTED);
  }

  addressOf(pointer: number): ByteReader {
    const start = offsetOf(pointer) + HEADER_BYTES;
    return this.slabs.chunkOf(pointer).reader.moveTo(start, start + (this.word(pointer, LENGTHS) & 0xffff));
  }

  /** It is empty for a cell that is gone. */
  valueAt(pointer: number): ByteReader {
    const { words, reader } = this.slabs.chunkOf(pointer);
    const lengths = words[(offsetOf(pointer) >> 2) + LENGTHS];
    const start = offsetOf(pointer) + HEADER_BYTES + (lengths & 0xffff);
    return reader.moveTo(start, start + (lengths >>> 16));
  }

  /** Gives a cell its record's flags and handles, and returns the record's value. */
  unpack(pointer: number, cell: Cell): ByteReader {
    const { words } = this.slabs.chunkOf(pointer);
    const at = offsetOf(pointer) >> 2;
    cell.home = pointer;
    cell.flags = words[at + FLAGS] & ~LISTED;
    cell.event = words[at + HANDLES];
    cell.processing = words[at + HANDLES + 1];
    cell.expiry = words[at + HANDLES + 2];
    cell.hold = words[at + HANDLES + 3];
    return this.valueAt(pointer);
  }

  /** Whether a record can take a value of this length in place. */
  hasRoom(pointer: number, valueLength: number): boolean {
    return this.slabs.fits(pointer, HEADER_BYTES + (this.word(pointer, LENGTHS) & 0xffff) + valueLength);
  }

  /** A record for an address, with room for a value of this length. */
  add(hash: number, address: ByteWriter, valueLength: number): number {
    const pointer = this.slabs.allocate(HEADER_BYTES + address.length + valueLength);
    const { words, view } = this.slabs.chunkOf(pointer);
    words[(offsetOf(pointer) >> 2) + HASH] = hash;
    words[(offsetOf(pointer) >> 2) + LENGTHS] = address.length;
    copyRun(address.view, 0, view, offsetOf(pointer) + HEADER_BYTES, address.length);
    this.index.add(hash, pointer);
    return pointer;
  }

  /** Writes a cell's handles and value to its record. */
  pack(cell: Cell, value: ByteWriter): void {
    const { words, view } = this.slabs.chunkOf(cell.home);
    const at = offsetOf(cell.home) >> 2;
    const addressLength = words[at + LENGTHS] & 0xffff;
    words[at + LENGTHS] = addressLength | (value.length << 16);
    words[at + HANDLES] = cell.event;
    words[at + HANDLES + 1] = cell.processing;
    words[at + HANDLES + 2] = cell.expiry;
    words[at + HANDLES + 3] = cell.hold;
    copyRun(value.view, 0, view, offsetOf(cell.home) + HEADER_BYTES + addressLength, value.length);
  }

  /** Writes a record's address and value as an entry of `store`, and returns where the address ends. */
  copyEntry(pointer: number, store: StepStore, out: ByteWriter): number {
    const { words, view } = this.slabs.chunkOf(pointer);
    const lengths = words[(offsetOf(pointer) >> 2) + LENGTHS];
    const start = offsetOf(pointer) + HEADER_BYTES;
    store.beginKeyOf(out, lengths & 0xffff);
    out.run(view, start, lengths & 0xffff);
    const addressEnd = out.length;
    out.varint(lengths >>> 16);
    out.run(view, start + (lengths & 0xffff), lengths >>> 16);
    return addressEnd;
  }

  addressLengthOf(pointer: number): number {
    return this.word(pointer, LENGTHS) & 0xffff;
  }

  delete(pointer: number): void {
    this.index.delete(this.hashOf(pointer), pointer);
    this.setFlags(pointer, 0);
    this.slabs.free(pointer);
  }

  /**
   * Gives each dirty record to `writer` once. It goes in the order of memory, so that the processor can read ahead; records
   * are then freed in that order too, and their next use is as quick.
   */
  drain(writer: RecordWriter): void {
    const { dirty } = this;
    this.dirty = [];
    const sorted = byPage(dirty);
    const pointers = new Int32Array(RUN);
    for (let first = 0; first < dirty.length; first += RUN) {
      const count = Math.min(RUN, dirty.length - first);
      for (let i = 0; i < count; i++) pointers[i] = sorted[2 * (first + i) + 1];
      this.drainRun(pointers, count, writer);
    }
  }

  /** Visits records from where the last sweep stopped, for one lap or until `visit` returns false. It may delete its own. */
  sweep(visit: (pointer: number) => boolean): void {
    const { index } = this;
    for (let left = index.slots; left > 0; left--) {
      this.hand = (this.hand + 1) & (index.slots - 1);
      const pointer = index.pointerAt(this.hand);
      if (pointer >= 0 && !visit(pointer)) return;
    }
  }

  private word(pointer: number, word: number): number {
    return this.slabs.chunkOf(pointer).words[(offsetOf(pointer) >> 2) + word];
  }

  private drainRun(pointers: Int32Array, count: number, writer: RecordWriter): void {
    this.prefetch(pointers, count);
    let gone = 0;
    for (let i = 0; i < count; i++) {
      const pointer = pointers[i];
      const { words } = this.slabs.chunkOf(pointer);
      const at = offsetOf(pointer) >> 2;
      const flags = words[at + FLAGS] & ~LISTED;
      words[at + FLAGS] = flags & DIRTY ? writer.writeRecord(pointer, words[at + HASH], flags) : flags;
      if (flags & DIRTY && flags & GONE) pointers[gone++] = pointer;
    }
    let sum = 0;
    for (let i = 0; i < gone; i++) sum ^= this.index.glance(this.hashOf(pointers[i]));
    this.fetched = sum;
    for (let i = 0; i < gone; i++) this.delete(pointers[i]);
  }
}
