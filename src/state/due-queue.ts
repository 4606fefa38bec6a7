import { DueHeap, INITIAL_NODES, isBefore } from "./due-heap.js";
import { DueLine } from "./due-line.js";

/**
 * Items in order of time, and in order of arrival where the times are equal. Each is known by a small integer handle,
 * and is added, moved or removed in O(log n), or in O(1) while times come in rising order.
 */
export class DueQueue<Item> {
  size = 0;
  /** By handle: where its node is, or for a free handle the next free one. */
  places = new Int32Array(INITIAL_NODES);
  /** Keeps the loads that only fill the cache from being optimised away. */
  fetched = 0;
  private heap = new DueHeap(this);
  private line = new DueLine(this);
  private items: (Item | undefined)[] = [];
  private free = -1;
  private turns = 0;

  get earliest(): number {
    if (this.size === 0) return Infinity;
    return this.lineIsFirst() ? this.line.nodes[this.line.start] : this.heap.nodes[0];
  }

  /** Only for a queue that is not empty. */
  first(): Item {
    return this.items[(this.lineIsFirst() ? this.line.nodes[this.line.start + 2] : this.heap.nodes[2]) | 0] as Item;
  }

  itemOf(handle: number): Item {
    return this.items[handle] as Item;
  }

  /** Fills `handles` with those of some items that are due by `time`, mostly the next ones, and returns how many. */
  upcoming(handles: Int32Array, time: number): number {
    const count = this.line.upcoming(handles, time);
    let sum = 0;
    for (let i = 0; i < count; i++) sum ^= this.places[handles[i]];
    this.fetched = sum;
    return count;
  }

  /** Brings the nodes of these handles into the processor's cache. It overwrites them, and any integer will do as one. */
  prefetch(handles: Int32Array, count: number): void {
    const { places } = this;
    const { nodes } = this.line;
    for (let i = 0; i < count; i++) handles[i] = places[handles[i] & (places.length - 1)];
    for (let i = 0; i < count; i++)
      handles[i] = nodes[Math.min(Math.max(~handles[i], 0), nodes.length - 1)] > 0 ? 1 : 0;
  }

  timeOf(handle: number): number {
    const place = this.places[handle];
    return place < 0 ? this.line.nodes[~place] : this.heap.nodes[place];
  }

  add(item: Item, time: number): number {
    if (this.size++ === this.places.length) {
      const { places } = this;
      this.places = new Int32Array(places.length * 2);
      this.places.set(places);
    }
    const handle = this.free >= 0 ? this.free : this.items.length;
    if (this.free >= 0) this.free = this.places[handle];
    this.items[handle] = item;
    this.insert(handle, time);
    return handle;
  }

  /** Puts another item in a handle's place. */
  replace(handle: number, item: Item): void {
    this.items[handle] = item;
  }

  move(handle: number, time: number): void {
    this.extract(handle);
    this.insert(handle, time);
  }

  remove(handle: number): void {
    this.extract(handle);
    this.items[handle] = undefined;
    this.places[handle] = this.free;
    this.free = handle;
    if (--this.size === 0 && this.places.length > 4096) this.shrink();
  }

  /** In no order. */
  forEach(visit: (item: Item) => void): void {
    for (const item of this.items) if (item !== undefined) visit(item);
  }

  private lineIsFirst(): boolean {
    const { line, heap } = this;
    return (
      heap.end === 0 || (line.start !== line.end && isBefore(line.nodes, line.start, heap.nodes[0], heap.nodes[1]))
    );
  }

  private insert(handle: number, time: number): void {
    if (this.line.accepts(time)) this.line.add(time, this.turns++, handle);
    else this.heap.add(time, this.turns++, handle);
  }

  private extract(handle: number): void {
    const place = this.places[handle];
    if (place < 0) this.line.remove(~place);
    else this.heap.remove(place);
  }

  private shrink(): void {
    this.places = new Int32Array(INITIAL_NODES);
    this.heap = new DueHeap(this);
    this.line = new DueLine(this);
    this.items = [];
    this.free = -1;
  }
}
