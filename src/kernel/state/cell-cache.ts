// One step's state in one worker: hot cells on the heap, the rest behind the host's point look-ups.
import { ByteReader } from "../../codecs/byte-reader.js";
import type { ByteWriter } from "../../codecs/byte-writer.js";
import { hashKey, keyGroupOf, ownKey } from "../../codecs/key.js";
import { estimateSize, readValue, writeValue } from "../../codecs/value.js";
import type { Window } from "../../time/window.js";
import type { KeyedStore } from "../keyed-store.js";
import { forKey, stepError } from "../step-errors.js";
import { type Address, readAddress, writeAddress } from "./address.js";
import {
  Cell,
  COUNTED,
  cellHash,
  collectionHash,
  DIRTY,
  DOMAINS,
  type Domain,
  GONE,
  INDEXED,
  PAGE,
  type Part,
  STORED,
  USED,
} from "./cell.js";
import { CellTable } from "./cell-table.js";
import { DueIndex, type Hint } from "./due-index.js";
import { DueQueue } from "./due-queue.js";
import { Progress } from "./progress.js";
import { StepStore } from "./step-store.js";

/** The cell itself, its bucket and its place in a queue. */
const CELL_BYTES = 170;

export interface CellCodec<Data> {
  write(out: ByteWriter, cell: Cell<Data>): void;
  /** Sets `cell.data`. If that isn't what was stored, as after a migration, it touches and reschedules the cell. */
  read(input: ByteReader, cell: Cell<Data>): void;
}

export const VALUE_CELLS: CellCodec<unknown> = {
  write: (out, cell) => writeValue(out, cell.data),
  read(input, cell) {
    cell.data = readValue(input);
  },
};

export class CellCache<Data> {
  readonly store: StepStore;
  readonly progress: Progress;
  /** True while every cell is in memory: then a miss needs no look-up, and the due index no reading. */
  complete = true;
  private readonly table = new CellTable<Data>();
  private readonly queues = DOMAINS.map(() => new DueQueue<Cell<Data>>());
  private readonly indexes: DueIndex[];
  private dirty: Cell<Data>[] = [];
  /** How many of `dirty` were made and deleted without ever being stored. */
  private stillborn = 0;
  private meanBytes = 0;
  private samples = 0;

  constructor(
    private readonly name: string,
    host: KeyedStore,
    private readonly groups: readonly number[],
    private readonly codec: CellCodec<Data>,
  ) {
    this.store = new StepStore(name, host);
    this.progress = new Progress(this.store, groups);
    this.indexes = DOMAINS.map((domain) => new DueIndex(domain, this.store, (group) => this.progress.newId(group)));
  }

  get size(): number {
    return this.table.size;
  }

  restore(): void {
    for (const group of this.store.startedEmpty ? [] : this.groups) {
      if (this.progress.restore(group)) for (const index of this.indexes) index.restore(group);
    }
    this.complete = !this.progress.restored;
  }

  find(key: unknown, keyHash: number, window: Window, part: Part): Cell<Data> | undefined {
    const hash = cellHash(keyHash, window, part);
    const cell = this.table.find(key, window, part, hash);
    if (cell === undefined) return this.complete ? undefined : this.load(key, window, part, hash);
    return cell.flags & GONE ? undefined : cell;
  }

  /** Only after `find` has found none. */
  create(key: unknown, keyHash: number, window: Window, part: Part, data: Data): Cell<Data> {
    const hash = cellHash(keyHash, window, part);
    const cell = this.table.find(key, window, part, hash) ?? this.add(key, window, part, hash, data);
    cell.flags &= ~GONE;
    cell.data = data;
    this.touch(cell);
    return cell;
  }

  /** A collection's page without caching it, so that reading a long collection takes no memory. */
  peekPage(id: number, keyHash: number, number: number): unknown {
    const hash = cellHash(keyHash, PAGE, number);
    const cell = this.table.find(id, PAGE, number, hash);
    if (cell || this.complete) return cell?.data;
    const input = this.fetch(id, PAGE, number, hash);
    // A page has no due times.
    input?.byte();
    return input && readValue(input);
  }

  /** Deletes a collection's page without reading it. */
  removePage(id: number, keyHash: number, number: number): void {
    const hash = cellHash(keyHash, PAGE, number);
    let cell = this.table.find(id, PAGE, number, hash);
    if (!cell && !this.complete) {
      cell = this.add(id, PAGE, number, hash, undefined as Data);
      cell.flags |= STORED;
    }
    if (cell && !(cell.flags & GONE)) this.remove(cell);
  }

  touch(cell: Cell<Data>): void {
    if (!(cell.flags & DIRTY)) this.dirty.push(cell);
    cell.flags |= DIRTY | USED;
  }

  remove(cell: Cell<Data>): void {
    for (const domain of DOMAINS) this.schedule(cell, domain, Infinity);
    this.touch(cell);
    cell.flags |= GONE;
    cell.data = undefined as Data;
    if (cell.flags & STORED) return;
    this.table.delete(cell);
    // A job that keeps no state never drains, so the list has to shed these by itself.
    if (++this.stillborn < 1024 || this.stillborn < this.dirty.length / 2) return;
    this.dirty = this.dirty.filter(({ flags }) => (flags & (GONE | STORED)) !== GONE);
    this.stillborn = 0;
  }

  /** Sets when the cell is next due. Infinity is never. */
  schedule(cell: Cell<Data>, domain: Domain, time: number): void {
    const queue = this.queues[domain];
    const handle = cell.handle(domain);
    if (handle < 0 ? time === Infinity : time === queue.timeOf(handle)) return;
    if (handle < 0) cell.setHandle(domain, queue.add(cell, time));
    else if (time < Infinity) queue.move(handle, time);
    else {
      queue.remove(handle);
      cell.setHandle(domain, -1);
    }
    cell.flags &= ~(INDEXED << domain);
    this.touch(cell);
  }

  /** No cell is due before this. It can be too early, until `first` has found out. */
  earliest(domain: Domain): number {
    const inMemory = this.queues[domain].earliest;
    return this.complete ? inMemory : Math.min(inMemory, this.indexes[domain].earliest);
  }

  /** The cell that is due at `earliest`; or undefined after a step towards finding it, which may move `earliest`. */
  first(domain: Domain): Cell<Data> | undefined {
    const queue = this.queues[domain];
    if (this.complete || queue.earliest <= this.indexes[domain].earliest) return queue.first();
    const { group, hint } = this.indexes[domain].take();
    this.follow(domain, group, hint);
    return undefined;
  }

  /** Brings in the stored cell at an address, which also migrates it. */
  findAt(group: number, { key, window, part }: Address): Cell<Data> | undefined {
    return this.find(key, window === PAGE ? collectionHash(group, key as number) : hashKey(key), window, part);
  }

  /** Roughly what the cells take on the heap. Each call refines the figure with a few more samples. */
  estimateBytes(): number {
    this.table.compact();
    let left = Math.min(this.table.size, 4);
    this.table.sweep((cell) => {
      this.samples = Math.min(this.samples + 1, 128);
      this.meanBytes += (CELL_BYTES + estimateSize(cell.key) + estimateSize(cell.data) - this.meanBytes) / this.samples;
      return --left > 0;
    });
    return this.table.size * this.meanBytes;
  }

  /** Hands everything that changed to the store. */
  drain(): void {
    for (const domain of DOMAINS) this.shedStaleHints(domain);
    for (const cell of this.dirty) {
      try {
        this.write(cell);
      } catch (error) {
        throw stepError(
          this.name,
          error,
          `to store its state ${forKey(cell.window === PAGE ? undefined : cell.key)}`.trim(),
        );
      }
    }
    this.dirty = [];
    this.stillborn = 0;
    for (const index of this.indexes) index.write();
    this.progress.write();
    this.store.flush();
  }

  /** Drops clean cells, those not used lately first, until `keep` are left. */
  evict(keep: number): void {
    for (let lap = 0; lap < 2 && this.table.size > keep; lap++) {
      this.table.sweep((cell) => {
        if (cell.flags & (USED | DIRTY)) cell.flags &= ~USED;
        else {
          for (const domain of DOMAINS) if (cell.handle(domain) >= 0) this.queues[domain].remove(cell.handle(domain));
          this.table.delete(cell);
          this.complete = false;
        }
        return this.table.size > keep;
      });
    }
  }

  private add(key: unknown, window: Window, part: Part, hash: number, data: Data): Cell<Data> {
    const cell = new Cell(ownKey(key), window, part, hash, data);
    this.table.add(cell);
    return cell;
  }

  private fetch(key: unknown, window: Window, part: Part, hash: number): ByteReader | undefined {
    writeAddress(this.store.beginGet(), key, window, part);
    return this.store.finishGet(keyGroupOf(hash));
  }

  private load(key: unknown, window: Window, part: Part, hash: number): Cell<Data> | undefined {
    const input = this.fetch(key, window, part, hash);
    if (!input) return undefined;
    const cell = this.add(key, window, part, hash, undefined as Data);
    cell.flags |= STORED;
    const domains = input.byte();
    for (const domain of DOMAINS) {
      if (!(domains & (1 << domain))) continue;
      cell.setHandle(domain, this.queues[domain].add(cell, input.double()));
      cell.flags |= (INDEXED | COUNTED) << domain;
    }
    (window === PAGE ? VALUE_CELLS : this.codec).read(input, cell);
    return cell.flags & GONE ? undefined : cell;
  }

  /** A hint has left the index. If it was the true one, its cell needs another unless it fires first. */
  private follow(domain: Domain, group: number, { time, bytes, start, end }: Hint): void {
    const cell = this.findAt(group, readAddress(new ByteReader(bytes as Buffer, start, end)));
    if (cell && cell.handle(domain) >= 0 && this.queues[domain].timeOf(cell.handle(domain)) === time)
      this.unindex(cell, domain);
  }

  private unindex(cell: Cell<Data>, domain: Domain): void {
    cell.flags &= ~(INDEXED << domain);
    this.touch(cell);
  }

  /** Keeps the index within a few times the number of live timers, at a cost that follows the hints that were added. */
  private shedStaleHints(domain: Domain): void {
    const index = this.indexes[domain];
    index.dropBefore(this.earliest(domain));
    if (!index.mostlyStale) return;
    if (this.complete) {
      index.dropBefore(Infinity);
      this.queues[domain].forEach((cell) => void this.unindex(cell, domain));
      return;
    }
    const rounds = 1 + (2 * this.dirty.length) / (256 * this.groups.length);
    for (let round = 0; round < rounds && index.mostlyStale; round++) {
      index.takeOldest((group, hint) => this.follow(domain, group, hint));
    }
  }

  private write(cell: Cell<Data>): void {
    if ((cell.flags & (GONE | STORED)) === GONE) return;
    const group = keyGroupOf(cell.hash);
    const out = this.store.writer(group);
    const key = this.store.beginKey(out);
    let addressLength = -out.length;
    writeAddress(out, cell.key, cell.window, cell.part);
    addressLength += out.length;
    out.endSection(key);
    const addressEnd = out.length;

    const value = out.beginSection();
    const isGone = (cell.flags & GONE) !== 0;
    if (!isGone) out.byte(0);
    for (let d = 0; d < DOMAINS.length; d++) {
      const domain = d as Domain;
      const handle = cell.handle(domain);
      if (handle >= 0 !== ((cell.flags & (COUNTED << domain)) !== 0)) {
        cell.flags ^= COUNTED << domain;
        this.indexes[domain].count(group, handle >= 0 ? 1 : -1);
      }
      if (handle < 0) continue;
      const time = this.queues[domain].timeOf(handle);
      out.buffer[value] |= 1 << domain;
      out.double(time);
      if (!(cell.flags & (INDEXED << domain)))
        this.indexes[domain].add(group, time, addressEnd - addressLength, addressEnd);
      cell.flags |= INDEXED << domain;
    }
    if (isGone) this.table.delete(cell);
    else (cell.window === PAGE ? VALUE_CELLS : this.codec).write(out, cell);
    out.endSection(value);
    cell.flags = (cell.flags & ~DIRTY) | STORED;
  }
}
