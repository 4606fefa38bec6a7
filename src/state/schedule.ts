import type { ByteReader } from "../codecs/byte-reader.js";
import type { ByteWriter } from "../codecs/byte-writer.js";
import { type Cell, COUNTED, DOMAINS, type Domain, INDEXED } from "./cell.js";
import { DueIndex } from "./due-index.js";
import { DueQueue } from "./due-queue.js";
import type { Progress } from "./progress.js";
import type { StepStore } from "./step-store.js";

/** A cell, or the pointer to its packed record. */
export type CellRef<Data> = Cell<Data> | number;

/**
 * When a step's cells are due: a queue per domain for those in memory, and an index for those in the store. A stored
 * value starts with a byte that has a bit per domain, and a time for each bit that is set.
 */
export class Schedule<Data> {
  readonly queues = DOMAINS.map(() => new DueQueue<CellRef<Data>>());
  readonly indexes: readonly DueIndex[];

  constructor(store: StepStore, progress: Progress) {
    this.indexes = DOMAINS.map((domain) => new DueIndex(domain, store, (group) => progress.newId(group)));
  }

  timeOf(cell: Cell<Data>, domain: Domain): number {
    const handle = cell.handle(domain);
    return handle < 0 ? Infinity : this.queues[domain].timeOf(handle);
  }

  /** Returns false if nothing changed. */
  set(cell: Cell<Data>, domain: Domain, time: number): boolean {
    if (time === this.timeOf(cell, domain)) return false;
    const queue = this.queues[domain];
    const handle = cell.handle(domain);
    if (handle < 0) cell.setHandle(domain, queue.add(cell.home < 0 ? cell : cell.home, time));
    else if (time < Infinity) queue.move(handle, time);
    else {
      queue.remove(handle);
      cell.setHandle(domain, -1);
    }
    cell.flags &= ~(INDEXED << domain);
    return true;
  }

  /** Call when a cell has got, lost or changed its packed record. */
  follow(cell: Cell<Data>): void {
    for (let domain = 0; domain < DOMAINS.length; domain++) {
      const handle = cell.handle(domain as Domain);
      if (handle >= 0) this.queues[domain].replace(handle, cell.home < 0 ? cell : cell.home);
    }
  }

  writeTimes(out: ByteWriter, cell: Cell<Data>): void {
    const start = out.length;
    out.byte(0);
    for (let domain = 0; domain < DOMAINS.length; domain++) {
      const handle = cell.handle(domain as Domain);
      if (handle < 0) continue;
      out.double(this.queues[domain].timeOf(handle));
      out.buffer[start] |= 1 << domain;
    }
  }

  /** Queues a cell that has just been read from the store. */
  readTimes(input: ByteReader, cell: Cell<Data>): void {
    const domains = input.byte();
    for (const domain of DOMAINS) {
      if (!(domains & (1 << domain))) continue;
      this.set(cell, domain, input.double());
      cell.flags |= (INDEXED | COUNTED) << domain;
    }
  }

  /**
   * Brings the indexes in line with an entry that is being written to `out`, and returns its cell's new flags. Its address
   * lies from `start` to `end`, and the rest of `out` is its value, with the length in front.
   */
  index(group: number, flags: number, out: ByteWriter, start: number, end: number): number {
    let value = end;
    while (out.buffer[value++] > 0x7f);
    const domains = value < out.length ? out.buffer[value] : 0;
    if (domains === 0 && !(flags & (COUNTED * 15))) return flags;
    let at = value + 1;
    for (let domain = 0; domain < DOMAINS.length; domain++) {
      const isDue = (domains & (1 << domain)) !== 0;
      if (isDue !== ((flags & (COUNTED << domain)) !== 0)) this.indexes[domain].count(group, isDue ? 1 : -1);
      if (!isDue) continue;
      if (!(flags & (INDEXED << domain))) this.indexes[domain].add(group, out.view.getFloat64(at, true), start, end);
      at += 8;
    }
    return (flags & ~((INDEXED | COUNTED) * 15)) | ((INDEXED | COUNTED) * domains);
  }
}

export function skipTimes(input: ByteReader): void {
  const domains = input.byte();
  input.skip(8 * ((domains & 1) + ((domains >> 1) & 1) + ((domains >> 2) & 1) + (domains >> 3)));
}
