// The cells that are in memory, and their moves between its two tiers. Up to a limit, cells are residents of the heap.
// Past it, a cell visits the heap for one run of elements and is then packed, so its objects die young; one that is used again
// within the run is hot, and becomes a resident in place of one that has gone cold.

import type { Batch } from "../batch/batch.js";
import { ByteWriter } from "../codecs/byte-writer.js";
import { ownKey } from "../codecs/key.js";
import { mix } from "../codecs/key-hash.js";
import { estimateSize } from "../codecs/value.js";
import type { Window } from "../time/window.js";
import { readAddress, writeAddress } from "./address.js";
import { BULKY, Cell, DIRTY, DOMAINS, GONE, PAGE, type Part, REUSED, STORED, USED, VISITING } from "./cell.js";
import { type CellCodec, VALUE_CELLS } from "./cell-codec.js";
import { CellTable } from "./cell-table.js";
import { MAX_PACKED_BYTES, PackedCells } from "./packed-cells.js";
import { type CellRef, type Schedule, skipTimes } from "./schedule.js";

/** About as many as stay in the processor's cache. */
export const MAX_RESIDENTS = 32_768;
/** Residents that have gone cold only lengthen the search for every other key, so visits wear them away. */
const VISITS_PER_REVIEW = 4;
/** A cell on the heap, its bucket and its place in a queue; and the last alone. */
const CELL_BYTES = 190;
const QUEUED_BYTES = 60;

export class CellMemory<Data> {
  readonly table = new CellTable<Data>();
  packed = new PackedCells();
  residentLimit = MAX_RESIDENTS;
  /** The batch in hand, if it has its keys as bytes, and the element whose cells are being looked for. */
  batch: Batch | undefined = undefined;
  element = -1;
  private visitors: Cell<Data>[] = [];
  private dirty: Cell<Data>[] = [];
  /** How many of `dirty` have left the heap with nothing to write. */
  private departed = 0;
  /** How many residents to look at for ones that have gone cold. */
  private reviewsOwed = 0;
  private readonly address = new ByteWriter();
  private readonly value = new ByteWriter();
  /** It starts as a fraction: V8 recompiles all that uses an object when a field first gets one. */
  private meanBytes = 0.5;
  private samples = 0;

  constructor(
    private readonly codec: CellCodec<Data>,
    private readonly schedule: Schedule<Data>,
  ) {}

  get size(): number {
    return this.table.size + this.packed.index.size;
  }

  /** It also finds a cell that is gone, if the store is still to be told. */
  find(key: unknown, window: Window, part: Part, hash: number): Cell<Data> | undefined {
    const cell = this.table.find(key, window, part, hash);
    if (cell === undefined) return this.packed.index.size === 0 ? undefined : this.findPacked(key, window, part, hash);
    cell.flags |= REUSED | USED;
    return cell;
  }

  resolve(ref: CellRef<Data>): Cell<Data> {
    if (typeof ref !== "number") return ref;
    const hash = this.packed.hashOf(ref);
    const visiting = this.table.findByHome(hash, ref);
    if (visiting) return visiting;
    const { key, window, part } = readAddress(this.packed.addressOf(ref));
    return this.unpack(ref, new Cell(key, window, part, hash, undefined as Data));
  }

  add(key: unknown, window: Window, part: Part, hash: number, data: Data): Cell<Data> {
    const visits =
      (this.table.size >= this.residentLimit || this.packed.index.size > this.residentLimit) && window !== PAGE;
    const cell = new Cell(visits ? key : ownKey(key), window, part, hash, data);
    if (visits) {
      cell.element = this.elementWith(key);
      this.admit(cell);
    } else this.table.add(cell);
    return cell;
  }

  touch(cell: Cell<Data>): void {
    if (!(cell.flags & (DIRTY | VISITING))) this.dirty.push(cell);
    cell.flags |= DIRTY | USED;
  }

  /** Takes a resident off the heap, with nothing left to write for it. */
  depart(cell: Cell<Data>): void {
    this.table.delete(cell);
    if (cell.flags & DIRTY) this.departed++;
    cell.flags = GONE;
    // A job that keeps no state never drains, so the list has to shed these by itself.
    if (this.departed < 1024 || this.departed < this.dirty.length / 2) return;
    this.dirty = this.dirty.filter(({ flags }) => flags & DIRTY);
    this.departed = 0;
  }

  /** The residents that have changed. */
  takeDirty(): Cell<Data>[] {
    const dirty = this.departed === 0 ? this.dirty : this.dirty.filter(({ flags }) => flags & DIRTY);
    this.dirty = [];
    this.departed = 0;
    return dirty;
  }

  writeValue(out: ByteWriter, cell: Cell<Data>): void {
    if (cell.flags & GONE) return;
    this.schedule.writeTimes(out, cell);
    (cell.window === PAGE ? VALUE_CELLS : this.codec).write(out, cell);
  }

  /** Ends all visits. No cell may be in use. */
  endVisits(): void {
    if (this.visitors.length === 0) return;
    for (const cell of this.visitors) {
      if ((cell.flags & (GONE | STORED)) === GONE) this.leaveHome(cell);
      else if ((cell.flags & (GONE | REUSED)) === REUSED || !this.pack(cell)) {
        this.reside(cell);
        continue;
      }
      this.table.delete(cell);
    }
    this.reviewsOwed += Math.floor(this.visitors.length / VISITS_PER_REVIEW);
    this.visitors = [];
    if (this.reviewsOwed < 256) return;
    this.table.sweep((cell) => this.review(cell));
    this.table.compact();
    this.reviewsOwed = 0;
  }

  /** Each call refines the figure for the heap with a few more samples. */
  estimateBytes(): number {
    this.table.compact();
    let left = Math.min(this.table.size, 4);
    this.table.sweep((cell) => {
      this.samples = Math.min(this.samples + 1, 128);
      const { sizeOf = estimateSize } = cell.window === PAGE ? VALUE_CELLS : this.codec;
      this.meanBytes += (CELL_BYTES + estimateSize(cell.key) + sizeOf(cell.data) - this.meanBytes) / this.samples;
      return --left > 0;
    });
    const { index, bytes } = this.packed;
    return this.table.size * this.meanBytes + (index.size === 0 ? 0 : bytes + index.size * QUEUED_BYTES);
  }

  /** Drops clean cells, those not used lately first, until `share` of each tier is left. */
  evict(share: number): void {
    const { table, packed } = this;
    const { queues } = this.schedule;
    const [keepResidents, keepPacked] = [Math.floor(table.size * share), Math.floor(packed.index.size * share)];
    for (let lap = 0; lap < 2 && table.size > keepResidents; lap++) {
      table.sweep((cell) => {
        if (cell.flags & (USED | DIRTY)) cell.flags &= ~USED;
        else {
          for (const domain of DOMAINS) if (cell.handle(domain) >= 0) queues[domain].remove(cell.handle(domain));
          this.depart(cell);
        }
        return table.size > keepResidents;
      });
    }
    // Each is dropped by chance of its hash: emptying one stretch of the index would overfill the rest.
    const salt = packed.index.size;
    for (let lap = 0; lap < 64 && packed.index.size > keepPacked; lap++) {
      packed.sweep((pointer) => {
        const isSpared = (mix(packed.hashOf(pointer) + salt + lap) >>> 0) / 2 ** 32 < share;
        if (isSpared || packed.flagsOf(pointer) & DIRTY) return true;
        for (const domain of DOMAINS)
          if (packed.handleOf(pointer, domain) >= 0) queues[domain].remove(packed.handleOf(pointer, domain));
        packed.delete(pointer);
        return packed.index.size > keepPacked;
      });
    }
  }

  private elementWith(key: unknown): number {
    return this.batch?.keys?.[this.element] === key ? this.element : -1;
  }

  private findPacked(key: unknown, window: Window, part: Part, hash: number): Cell<Data> | undefined {
    const { packed, address } = this;
    for (let slot = packed.index.seek(hash, -1); slot >= 0; slot = packed.index.seek(hash, slot)) {
      address.length = 0;
      writeAddress(address, key, window, part, this.batch?.keyTexts, this.elementWith(key));
      const pointer = packed.index.pointerAt(slot);
      if (packed.isAt(pointer, address))
        return this.unpack(pointer, new Cell(key, window, part, hash, undefined as Data));
    }
    return undefined;
  }

  private unpack(pointer: number, cell: Cell<Data>): Cell<Data> {
    const input = this.packed.unpack(pointer, cell);
    this.admit(cell);
    if (cell.flags & GONE) return cell;
    skipTimes(input);
    this.codec.read(input, cell);
    return cell;
  }

  private admit(cell: Cell<Data>): void {
    cell.flags = (cell.flags & ~REUSED) | VISITING;
    this.table.add(cell);
    this.visitors.push(cell);
  }

  /** Returns false if the cell has to stay on the heap. */
  private pack(cell: Cell<Data>): boolean {
    const { packed, address, value } = this;
    if (cell.home >= 0 && !(cell.flags & DIRTY)) return true;
    value.length = 0;
    try {
      this.writeValue(value, cell);
    } catch {
      // A job that keeps no state may hold what it likes. Any other hears of it at its next checkpoint.
      cell.flags |= BULKY;
      return false;
    }
    if (cell.home < 0 || !packed.hasRoom(cell.home, value.length)) {
      address.length = 0;
      writeAddress(address, cell.key, cell.window, cell.part, this.batch?.keyTexts, cell.element);
      if (address.length + value.length > MAX_PACKED_BYTES) {
        cell.flags |= BULKY;
        return false;
      }
      this.leaveHome(cell);
      cell.home = packed.add(cell.hash, address, value.length);
      this.schedule.follow(cell);
    }
    packed.pack(cell, value);
    packed.setFlags(cell.home, cell.flags & ~VISITING);
    return true;
  }

  private leaveHome(cell: Cell<Data>): void {
    if (cell.home >= 0) this.packed.delete(cell.home);
    cell.home = -1;
  }

  private reside(cell: Cell<Data>): void {
    this.leaveHome(cell);
    this.schedule.follow(cell);
    cell.key = ownKey(cell.key);
    cell.element = -1;
    cell.flags &= ~VISITING;
    if (cell.flags & DIRTY) this.dirty.push(cell);
    if (!(cell.flags & BULKY) && this.table.size > this.residentLimit) this.reviewsOwed += 4;
  }

  private review(cell: Cell<Data>): boolean {
    if (cell.flags & (USED | BULKY) || cell.window === PAGE) cell.flags &= ~USED;
    else if (this.pack(cell)) this.depart(cell);
    return --this.reviewsOwed > 0;
  }
}
