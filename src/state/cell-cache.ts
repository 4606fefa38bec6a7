// One step's state in one worker. The unit is a cell: the data of one key and window, with the times at which it is
// due. A cell is on the heap, packed outside it (cell-memory.ts), or only in the host's store, where sorted pages of
// hints find it when it comes due (due-index.ts).
//
// The invariant: a cell in memory is at least as new as its stored form, and after `drain` the two are the same. The
// store is asked only for point look-ups, so nothing here can list a step's keys.

import type { Batch } from "../batch/batch.js";
import { ByteReader } from "../codecs/byte-reader.js";
import { hashKey, keyGroupOf } from "../codecs/key.js";
import { readValue } from "../codecs/value.js";
import { forKey, stepError } from "../graph/step-errors.js";
import type { Window } from "../time/window.js";
import { type Address, readAddress, writeAddress } from "./address.js";
import {
  type Cell,
  cellHash,
  collectionHash,
  DIRTY,
  DOMAINS,
  type Domain,
  EVENT,
  GONE,
  INDEXED,
  PAGE,
  type Part,
  PROCESSING,
  STORED,
  VISITING,
} from "./cell.js";
import { type CellCodec, VALUE_CELLS } from "./cell-codec.js";
import { CellMemory } from "./cell-memory.js";
import type { Hint } from "./due-index.js";
import type { KeyedStore } from "./keyed-store.js";
import { PackedCells, type RecordWriter, RUN } from "./packed-cells.js";
import { Progress } from "./progress.js";
import { type CellRef, Schedule, skipTimes } from "./schedule.js";
import { StepStore } from "./step-store.js";

const stored = (flags: number): number => (flags & ~DIRTY) | STORED;

/** A cell that these methods give is valid until the next `endVisits`, `drain` or `evict`. */
export class CellCache<Data> implements RecordWriter {
  readonly store: StepStore;
  readonly progress: Progress;
  readonly memory: CellMemory<Data>;
  /** True while every cell is in memory: then a miss needs no look-up, and the due index no reading. */
  complete = true;
  private readonly due: Schedule<Data>;
  private readonly pointers = new Int32Array(RUN);

  constructor(
    private readonly name: string,
    host: KeyedStore,
    private readonly groups: readonly number[],
    private readonly codec: CellCodec<Data>,
  ) {
    this.store = new StepStore(name, host);
    this.progress = new Progress(this.store, groups);
    this.due = new Schedule(this.store, this.progress);
    this.memory = new CellMemory(codec, this.due);
  }

  get size(): number {
    return this.memory.size;
  }

  restore(): void {
    for (const group of this.store.startedEmpty ? [] : this.groups) {
      if (this.progress.restore(group)) for (const index of this.due.indexes) index.restore(group);
    }
    this.complete = !this.progress.restored;
  }

  /**
   * Call it before every `RUN`th element of a batch, when no cell is in use. It prefetches the cells of the next ones, in
   * `windows` or else in the global window.
   */
  beginRun(batch: Batch, first: number, windows: readonly Window[] | undefined): void {
    this.memory.endVisits();
    this.memory.batch = batch.keyTexts && batch;
    const { packed } = this.memory;
    if (packed.index.size === 0) return;
    const { pointers } = this;
    const hashes = batch.keyHashes();
    const count = Math.min(RUN, batch.values.length - first);
    for (let i = 0; i < count; i++) {
      pointers[i] = windows ? cellHash(hashes[first + i], windows[first + i], undefined) : hashes[first + i];
    }
    const found = packed.prefetchByHash(pointers, count);
    const domain = this.due.queues[EVENT].size > 0 ? EVENT : PROCESSING;
    for (let i = 0; i < found; i++) pointers[i] = packed.handleOf(pointers[i], domain);
    this.due.queues[domain].prefetch(pointers, found);
  }

  /** Says which element of the run's batch comes next, so that the bytes of its key can be used. It may be left out. */
  focus(element: number): void {
    this.memory.element = element;
  }

  /** Like `beginRun`, before a run of cells that are due by `time`. */
  beginDueRun(domain: Domain, time: number): void {
    this.memory.endVisits();
    const { packed } = this.memory;
    if (packed.index.size === 0) return;
    const { pointers } = this;
    const queue = this.due.queues[domain];
    const count = queue.upcoming(pointers, time);
    let found = 0;
    for (let i = 0; i < count; i++) {
      const ref = queue.itemOf(pointers[i]);
      if (typeof ref === "number") pointers[found++] = ref;
    }
    packed.prefetch(pointers, found);
  }

  find(key: unknown, keyHash: number, window: Window, part: Part): Cell<Data> | undefined {
    const hash = cellHash(keyHash, window, part);
    const cell = this.memory.find(key, window, part, hash);
    if (cell === undefined) return this.complete ? undefined : this.load(key, window, part, hash);
    return cell.flags & GONE ? undefined : cell;
  }

  /** Only after `find` has found none. */
  create(key: unknown, keyHash: number, window: Window, part: Part, data: Data): Cell<Data> {
    const hash = cellHash(keyHash, window, part);
    const cell = this.memory.table.find(key, window, part, hash) ?? this.memory.add(key, window, part, hash, data);
    cell.flags &= ~GONE;
    cell.data = data;
    this.touch(cell);
    return cell;
  }

  /** A collection's page without caching it, so that reading a long collection takes no memory. */
  peekPage(id: number, keyHash: number, number: number): unknown {
    const hash = cellHash(keyHash, PAGE, number);
    const cell = this.memory.table.find(id, PAGE, number, hash);
    if (cell || this.complete) return cell?.data;
    const input = this.fetch(id, PAGE, number, hash);
    if (input) skipTimes(input);
    return input && readValue(input);
  }

  /** Deletes a collection's page without reading it. */
  removePage(id: number, keyHash: number, number: number): void {
    const hash = cellHash(keyHash, PAGE, number);
    let cell = this.memory.table.find(id, PAGE, number, hash);
    if (!cell && !this.complete) {
      cell = this.memory.add(id, PAGE, number, hash, undefined as Data);
      cell.flags |= STORED;
    }
    if (cell && !(cell.flags & GONE)) this.remove(cell);
  }

  touch(cell: Cell<Data>): void {
    this.memory.touch(cell);
  }

  remove(cell: Cell<Data>): void {
    for (let domain = 0; domain < DOMAINS.length; domain++) this.due.set(cell, domain as Domain, Infinity);
    cell.flags |= GONE;
    cell.data = undefined as Data;
    if (cell.flags & (STORED | VISITING)) this.touch(cell);
    else this.memory.depart(cell);
  }

  /** Sets when the cell is next due. Infinity is never. */
  schedule(cell: Cell<Data>, domain: Domain, time: number): void {
    if ((time < Infinity || cell.handle(domain) >= 0) && this.due.set(cell, domain, time)) this.touch(cell);
  }

  /** No cell is due before this. It can be too early, until `first` has found out. */
  earliest(domain: Domain): number {
    const inMemory = this.due.queues[domain].earliest;
    return this.complete ? inMemory : Math.min(inMemory, this.due.indexes[domain].earliest);
  }

  /** The cell that is due at `earliest`; or undefined after a step towards finding it, which may move `earliest`. */
  first(domain: Domain): Cell<Data> | undefined {
    const queue = this.due.queues[domain];
    const index = this.due.indexes[domain];
    if (this.complete || queue.earliest <= index.earliest) return this.memory.resolve(queue.first());
    const { group, hint } = index.take();
    this.follow(domain, group, hint);
    return undefined;
  }

  /** The times at which stored cells are due, or once were, with their windows. It reads the whole index. */
  *storedDueTimes(domain: Domain): Generator<{ time: number; window: Window }> {
    for (const { time, bytes, start, end } of this.due.indexes[domain].all()) {
      yield { time, window: readAddress(new ByteReader(bytes, start, end)).window };
    }
  }

  /** Brings in the stored cell at an address, which also migrates it. */
  findAt(group: number, { key, window, part }: Address): Cell<Data> | undefined {
    return this.find(key, window === PAGE ? collectionHash(group, key as number) : hashKey(key), window, part);
  }

  /** Says that no cell is in use any more. Call it after each batch. */
  endVisits(): void {
    this.memory.endVisits();
    this.memory.batch = undefined;
  }

  estimateBytes(): number {
    return this.memory.estimateBytes();
  }

  /** Hands everything that changed to the store. */
  drain(): void {
    const { memory } = this;
    for (const domain of DOMAINS) this.shedStaleHints(domain);
    memory.endVisits();
    for (const cell of memory.takeDirty()) {
      try {
        cell.flags = this.writeCell(cell);
      } catch (error) {
        const key = cell.window === PAGE ? undefined : cell.key;
        throw stepError(this.name, error, `to store its state ${forKey(key)}`.trim());
      }
      if (cell.flags & GONE) memory.depart(cell);
    }
    memory.packed.drain(this);
    if (memory.packed.index.size === 0) memory.packed = new PackedCells();
    for (const index of this.due.indexes) index.write();
    this.progress.write();
    this.store.flush();
  }

  writeRecord(pointer: number, hash: number, flags: number): number {
    const { packed } = this.memory;
    const out = this.store.writer(keyGroupOf(hash));
    const end = packed.copyEntry(pointer, this.store, out);
    return stored(this.due.index(keyGroupOf(hash), flags, out, end - packed.addressLengthOf(pointer), end));
  }

  /** Drops clean cells until about `keep` are left. */
  evict(keep: number): void {
    this.memory.endVisits();
    const before = this.size;
    if (keep < this.size) this.memory.evict(keep / this.size);
    if (this.size < before) this.complete = false;
    this.store.trim();
  }

  private fetch(key: unknown, window: Window, part: Part, hash: number): ByteReader | undefined {
    writeAddress(this.store.beginGet(), key, window, part);
    return this.store.finishGet(keyGroupOf(hash));
  }

  private load(key: unknown, window: Window, part: Part, hash: number): Cell<Data> | undefined {
    const input = this.fetch(key, window, part, hash);
    if (!input) return undefined;
    const cell = this.memory.add(key, window, part, hash, undefined as Data);
    cell.flags |= STORED;
    this.due.readTimes(input, cell);
    (window === PAGE ? VALUE_CELLS : this.codec).read(input, cell);
    return cell.flags & GONE ? undefined : cell;
  }

  /** A hint has left the index. If it was the true one, its cell needs another unless it fires first. */
  private follow(domain: Domain, group: number, { time, bytes, start, end }: Hint): void {
    const cell = this.findAt(group, readAddress(new ByteReader(bytes, start, end)));
    if (cell && this.due.timeOf(cell, domain) === time) this.unindex(cell, domain);
  }

  private unindex(ref: CellRef<Data>, domain: Domain): void {
    const { packed } = this.memory;
    if (typeof ref === "number") packed.setFlags(ref, (packed.flagsOf(ref) & ~(INDEXED << domain)) | DIRTY);
    else {
      ref.flags &= ~(INDEXED << domain);
      this.touch(ref);
    }
  }

  /** Keeps the index within a few times the number of live timers, at a cost that follows the hints that were added. */
  private shedStaleHints(domain: Domain): void {
    const index = this.due.indexes[domain];
    index.dropBefore(this.earliest(domain));
    if (!index.mostlyStale) return;
    this.memory.endVisits();
    if (this.complete) {
      index.dropBefore(Infinity);
      this.due.queues[domain].forEach((ref) => void this.unindex(ref, domain));
      return;
    }
    const rounds = 1 + (2 * index.lastAdded) / (256 * this.groups.length);
    for (let round = 0; round < rounds && index.mostlyStale; round++) {
      index.takeOldest((group, hint) => this.follow(domain, group, hint));
      this.memory.endVisits();
    }
  }

  /** Adds a cell's entry to its group's changes, and returns its new flags. */
  private writeCell(cell: Cell<Data>): number {
    const group = keyGroupOf(cell.hash);
    const out = this.store.writer(group);
    const key = this.store.beginKey(out);
    const unfinished = out.length;
    writeAddress(out, cell.key, cell.window, cell.part);
    const addressLength = out.length - unfinished;
    out.endSection(key);
    const addressEnd = out.length;

    const value = out.beginSection();
    this.memory.writeValue(out, cell);
    out.endSection(value);
    return stored(this.due.index(group, cell.flags, out, addressEnd - addressLength, addressEnd));
  }
}
