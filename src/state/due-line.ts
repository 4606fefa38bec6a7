import { INITIAL_NODES, type Places, STRIDE } from "./due-heap.js";

const REMOVED = -1;

/**
 * A ring of nodes that came in order of time, as those of one delay, TTL or window size do. They need no sorting, so adding
 * and removing cost O(1). Their places are stored complemented, to tell them from the heap's.
 */
export class DueLine {
  nodes = new Float64Array(INITIAL_NODES * STRIDE);
  /** The nodes at `start` and just before `end` are never removed ones. The two are equal only if it is empty. */
  start = 0;
  end = 0;
  private live = 0;

  constructor(private readonly owner: Places) {}

  accepts(time: number): boolean {
    return this.start === this.end || time >= this.nodes[this.before(this.end)];
  }

  add(time: number, turn: number, handle: number): void {
    if (this.after(this.end) === this.start) this.repack();
    const { nodes, end } = this;
    nodes[end] = time;
    nodes[end + 1] = turn;
    nodes[end + 2] = handle;
    this.owner.places[handle] = ~end;
    this.end = this.after(end);
    this.live++;
  }

  remove(at: number): void {
    const { nodes } = this;
    nodes[at + 2] = REMOVED;
    this.live--;
    while (this.start !== this.end && nodes[this.start + 2] === REMOVED) this.start = this.after(this.start);
    while (this.start !== this.end && nodes[this.before(this.end) + 2] === REMOVED) this.end = this.before(this.end);
  }

  /** Fills `handles` with those of the first nodes that are due by `time`, and returns how many. */
  upcoming(handles: Int32Array, time: number): number {
    const { nodes, end } = this;
    let count = 0;
    for (let at = this.start; at !== end && count < handles.length && nodes[at] <= time; at = this.after(at)) {
      if (nodes[at + 2] !== REMOVED) handles[count++] = nodes[at + 2];
    }
    return count;
  }

  private after(at: number): number {
    return at + STRIDE === this.nodes.length ? 0 : at + STRIDE;
  }

  private before(at: number): number {
    return (at === 0 ? this.nodes.length : at) - STRIDE;
  }

  /** Closes the gaps, and leaves room for twice as many again. */
  private repack(): void {
    const { nodes, start, end } = this;
    this.nodes = new Float64Array(Math.max(this.live * 3, INITIAL_NODES) * STRIDE);
    this.start = 0;
    this.end = 0;
    this.live = 0;
    for (let at = start; at !== end; at = (at + STRIDE) % nodes.length) {
      if (nodes[at + 2] !== REMOVED) this.add(nodes[at], nodes[at + 1], nodes[at + 2] | 0);
    }
  }
}
