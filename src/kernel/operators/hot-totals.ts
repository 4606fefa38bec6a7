// Finding a cell follows three pointers across memory, which is most of what a running count costs. So between two
// checkpoints, accumulators that are numbers are kept side by side in one small table, and their cells fall behind.
import { ownKey, sameKey } from "../../codecs/key.js";

const SLOTS = 1 << 15;
const MAX_SIZE = SLOTS * 0.625;

export class HotTotals {
  /** Four words a slot: its hash, 1 if it is taken, and the total as a double. */
  private readonly words = new Int32Array(4 * SLOTS);
  private readonly doubles = new Float64Array(this.words.buffer);
  private readonly keys = new Array<unknown>(SLOTS).fill(undefined);
  private readonly taken: number[] = [];

  get isFull(): boolean {
    return this.taken.length >= MAX_SIZE;
  }

  /** A key's slot, or -1. */
  find(key: unknown, hash: number): number {
    const { words } = this;
    for (let slot = hash & (SLOTS - 1); words[4 * slot + 1] !== 0; slot = (slot + 1) & (SLOTS - 1)) {
      if (words[4 * slot] === hash && sameKey(this.keys[slot], key)) return slot;
    }
    return -1;
  }

  get(slot: number): number {
    return this.doubles[2 * slot + 1];
  }

  set(slot: number, total: number): void {
    this.doubles[2 * slot + 1] = total;
  }

  /** Only for a key that it lacks, and while it isn't full. */
  add(key: unknown, hash: number, total: number): void {
    const { words } = this;
    let slot = hash & (SLOTS - 1);
    while (words[4 * slot + 1] !== 0) slot = (slot + 1) & (SLOTS - 1);
    words[4 * slot] = hash;
    words[4 * slot + 1] = 1;
    this.keys[slot] = ownKey(key);
    this.set(slot, total);
    this.taken.push(slot);
  }

  empty(take: (key: unknown, hash: number, total: number) => void): void {
    for (const slot of this.taken.splice(0)) {
      take(this.keys[slot], this.words[4 * slot], this.get(slot));
      this.words[4 * slot + 1] = 0;
      this.keys[slot] = undefined;
    }
  }
}
