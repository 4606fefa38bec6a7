import { sameKey } from "../codecs/key.js";
import { sameWindow, type Window } from "../time/window.js";
import type { Cell, Part } from "./cell.js";

const MIN_BUCKETS = 1024;
/** A hash has this many values below its key group. */
const MAX_BUCKETS = 2 ** 25;

/**
 * A hash table of cells. Unlike a `Map` it compares keys by value with no text made for them, reuses the hash that the
 * shuffle needed anyway, and has no limit of 2^24 entries.
 */
export class CellTable<Data> {
  size = 0;
  private buckets = new Array<Cell<Data> | undefined>(MIN_BUCKETS).fill(undefined);
  private hand = 0;

  find(key: unknown, window: Window, part: Part, hash: number): Cell<Data> | undefined {
    const { buckets } = this;
    for (let cell = buckets[hash & (buckets.length - 1)]; cell !== undefined; cell = cell.next) {
      if (cell.hash === hash && cell.part === part && sameWindow(cell.window, window) && sameKey(cell.key, key))
        return cell;
    }
    return undefined;
  }

  /** The visitor that came from a packed record. */
  findByHome(hash: number, home: number): Cell<Data> | undefined {
    let cell = this.buckets[hash & (this.buckets.length - 1)];
    while (cell !== undefined && cell.home !== home) cell = cell.next;
    return cell;
  }

  add(cell: Cell<Data>): void {
    if (++this.size > this.buckets.length / 2 && this.buckets.length < MAX_BUCKETS)
      this.resize(this.buckets.length * 2);
    this.link(cell);
  }

  delete(cell: Cell<Data>): void {
    const index = cell.hash & (this.buckets.length - 1);
    let before = this.buckets[index] as Cell<Data>;
    if (before === cell) this.buckets[index] = cell.next;
    else {
      while (before.next !== cell) before = before.next as Cell<Data>;
      before.next = cell.next;
    }
    cell.next = undefined;
    this.size--;
  }

  /** Gives back the memory of a table that has emptied out. */
  compact(): void {
    let length = this.buckets.length;
    while (length > MIN_BUCKETS && this.size < length / 16) length /= 2;
    if (length < this.buckets.length) this.resize(length);
  }

  /** Visits cells from where the last sweep stopped, for one lap or until `visit` returns false. It may delete its cell. */
  sweep(visit: (cell: Cell<Data>) => boolean): void {
    const { buckets } = this;
    let more = this.size > 0;
    for (let left = buckets.length; left > 0 && more; left--) {
      this.hand = (this.hand + 1) & (buckets.length - 1);
      for (let cell = buckets[this.hand]; cell !== undefined; ) {
        const { next } = cell;
        more = visit(cell) && more;
        cell = next;
      }
    }
  }

  private link(cell: Cell<Data>): void {
    const index = cell.hash & (this.buckets.length - 1);
    cell.next = this.buckets[index];
    this.buckets[index] = cell;
  }

  private resize(length: number): void {
    const old = this.buckets;
    this.buckets = new Array<Cell<Data> | undefined>(length).fill(undefined);
    for (let cell of old) {
      while (cell !== undefined) {
        const { next } = cell;
        this.link(cell);
        cell = next;
      }
    }
  }
}
