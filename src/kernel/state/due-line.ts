import { INITIAL_NODES, type Places, STRIDE } from "./due-heap.js";

const REMOVED = -1;

/**
 * Nodes that came in order of time, as those of one delay, TTL or window size do. They need no sorting, so adding and
 * removing cost O(1). Their places are stored complemented, to tell them from the heap's.
 */
export class DueLine {
  nodes = new Float64Array(INITIAL_NODES * STRIDE);
  /** The nodes at `start` and just before `end` are never removed ones. */
  start = 0;
  end = 0;
  private live = 0;

  constructor(private readonly owner: Places) {}

  accepts(time: number): boolean {
    return this.start === this.end || time >= this.nodes[this.end - STRIDE];
  }

  add(time: number, turn: number, handle: number): void {
    if (this.end === this.nodes.length) this.repack();
    this.nodes[this.end] = time;
    this.nodes[this.end + 1] = turn;
    this.nodes[this.end + 2] = handle;
    this.owner.places[handle] = ~this.end;
    this.end += STRIDE;
    this.live++;
  }

  remove(at: number): void {
    const { nodes } = this;
    nodes[at + 2] = REMOVED;
    this.live--;
    while (this.start < this.end && nodes[this.start + 2] === REMOVED) this.start += STRIDE;
    while (this.start < this.end && nodes[this.end - 1] === REMOVED) this.end -= STRIDE;
  }

  /** Closes the gaps, and leaves room for twice as many again. */
  private repack(): void {
    const { nodes, start, end } = this;
    const length = Math.max(this.live * 3, INITIAL_NODES) * STRIDE;
    if (length > nodes.length || length < nodes.length / 4) this.nodes = new Float64Array(length);
    this.start = 0;
    this.end = 0;
    this.live = 0;
    for (let at = start; at < end; at += STRIDE) {
      if (nodes[at + 2] !== REMOVED) this.add(nodes[at], nodes[at + 1], nodes[at + 2] | 0);
    }
  }
}
