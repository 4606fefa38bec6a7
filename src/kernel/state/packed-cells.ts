// Small cells in their stored form, outside the heap. A million keys as objects cost more in garbage collection and
// cache misses than in all other work; packed, they are invisible to the collector, and a checkpoint only copies them.
import { ByteReader } from "../../codecs/byte-reader.js";
import type { ByteWriter } from "../../codecs/byte-writer.js";
import { type Cell, DIRTY, type Domain } from "./cell.js";
import { PointerIndex } from "./pointer-index.js";
import { offsetOf, Slabs } from "./slabs.js";

/** The words of a record's header. Its address and value follow, each padded to a whole word. */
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

const padded = (length: number): number => (length + 3) & ~3;

/** Word by word, which beats a native call at these sizes. It may touch up to three bytes past the end on both sides. */
function copy(from: DataView, start: number, to: DataView, target: number, length: number): void {
  for (let i = 0; i < length; i += 4) to.setInt32(target + i, from.getInt32(start + i, true), true);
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
   * in a tight loop the waits overlap. -1 stands for no record.
   */
  prefetch(pointers: Int32Array, count: number): void {
    let sum = 0;
    for (let i = 0; i < count; i++) {
      const pointer = Math.max(pointers[i], 0);
      const { bytes } = this.slabs.chunkOf(pointer);
      const start = Math.min(offsetOf(pointer), bytes.length - 129);
      sum += bytes[start] + bytes[start + 64] + bytes[start + 128];
    }
    this.fetched = sum;
  }

  /** Whether a record's address is all of `address`. */
  isAt(pointer: number, address: ByteWriter): boolean {
    const { words, view, bytes } = this.slabs.chunkOf(pointer);
    const start = offsetOf(pointer) + HEADER_BYTES;
    const { length } = address;
    if ((words[(offsetOf(pointer) >> 2) + LENGTHS] & 0xffff) !== length) return false;
    let i = 0;
    for (; i + 4 <= length; i += 4) if (view.getInt32(start + i, true) !== address.view.getInt32(i, true)) return false;
    for (; i < length; i++) if (bytes[start + i] !== address.buffer[i]) return false;
    return true;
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
    return new ByteReader(this.slabs.chunkOf(pointer).bytes, start, start + (this.word(pointer, LENGTHS) & 0xffff));
  }

  /** Gives a cell its record's flags and handles, and returns the record's value. */
  unpack(pointer: number, cell: Cell): ByteReader {
    const { words, bytes } = this.slabs.chunkOf(pointer);
    const at = offsetOf(pointer) >> 2;
    cell.home = pointer;
    cell.flags = words[at + FLAGS] & ~LISTED;
    cell.event = words[at + HANDLES];
    cell.processing = words[at + HANDLES + 1];
    cell.expiry = words[at + HANDLES + 2];
    cell.hold = words[at + HANDLES + 3];
    const start = offsetOf(pointer) + HEADER_BYTES + padded(words[at + LENGTHS] & 0xffff);
    return new ByteReader(bytes, start, start + (words[at + LENGTHS] >>> 16));
  }

  /** Whether a record can take a value of this length in place. */
  hasRoom(pointer: number, valueLength: number): boolean {
    return this.slabs.fits(pointer, HEADER_BYTES + padded(this.word(pointer, LENGTHS) & 0xffff) + valueLength);
  }

  /** A record for an address, with room for a value of this length. */
  add(hash: number, address: ByteWriter, valueLength: number): number {
    const pointer = this.slabs.allocate(HEADER_BYTES + padded(address.length) + valueLength);
    const { words, view } = this.slabs.chunkOf(pointer);
    words[(offsetOf(pointer) >> 2) + HASH] = hash;
    words[(offsetOf(pointer) >> 2) + LENGTHS] = address.length;
    address.reserve(3);
    copy(address.view, 0, view, offsetOf(pointer) + HEADER_BYTES, address.length);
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
    value.reserve(3);
    copy(value.view, 0, view, offsetOf(cell.home) + HEADER_BYTES + padded(addressLength), value.length);
  }

  copyAddress(pointer: number, out: ByteWriter): void {
    this.append(pointer, 0, this.word(pointer, LENGTHS) & 0xffff, out);
  }

  copyValue(pointer: number, out: ByteWriter): void {
    const lengths = this.word(pointer, LENGTHS);
    this.append(pointer, padded(lengths & 0xffff), lengths >>> 16, out);
  }

  delete(pointer: number): void {
    this.index.delete(this.hashOf(pointer), pointer);
    this.setFlags(pointer, 0);
    this.slabs.free(pointer);
  }

  /** Visits each dirty record once. `visit` has to clear its flag or delete it. */
  drain(visit: (pointer: number) => void): void {
    const { dirty } = this;
    this.dirty = [];
    const pointers = new Int32Array(RUN);
    for (let first = 0; first < dirty.length; first += RUN) {
      const count = Math.min(RUN, dirty.length - first);
      for (let i = 0; i < count; i++) pointers[i] = dirty[first + i];
      this.prefetch(pointers, count);
      for (let i = 0; i < count; i++) {
        this.slabs.chunkOf(pointers[i]).words[(offsetOf(pointers[i]) >> 2) + FLAGS] &= ~LISTED;
        if (this.flagsOf(pointers[i]) & DIRTY) visit(pointers[i]);
      }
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

  private append(pointer: number, skip: number, length: number, out: ByteWriter): void {
    out.reserve(length + 3);
    copy(this.slabs.chunkOf(pointer).view, offsetOf(pointer) + HEADER_BYTES + skip, out.view, out.length, length);
    out.length += length;
  }
}
