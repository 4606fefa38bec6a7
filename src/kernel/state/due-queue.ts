// A 4-ary heap whose entries can be moved and removed in O(log n). It lives in typed arrays and knows entries by small
// integer handles, so sifting touches neither the items nor the garbage collector.

const INITIAL_CAPACITY = 16;
/** A node is its time, its turn among equal times, and its handle. */
const STRIDE = 3;

/** Items in order of time, and in order of arrival where the times are equal. */
export class DueQueue<Item> {
  size = 0;
  private nodes = new Float64Array(INITIAL_CAPACITY * STRIDE);
  /** By handle: the node's offset, or for a free handle the next free one. */
  private places = new Int32Array(INITIAL_CAPACITY);
  private items: (Item | undefined)[] = [];
  private free = -1;
  private turns = 0;

  get earliest(): number {
    return this.size === 0 ? Infinity : this.nodes[0];
  }

  /** Only for a queue that is not empty. */
  first(): Item {
    return this.items[this.nodes[2] | 0] as Item;
  }

  timeOf(handle: number): number {
    return this.nodes[this.places[handle]];
  }

  add(item: Item, time: number): number {
    if (this.size === this.places.length) this.grow();
    const handle = this.free >= 0 ? this.free : this.items.length;
    if (this.free >= 0) this.free = this.places[handle];
    this.items[handle] = item;
    this.place(this.size++ * STRIDE, time, this.turns++, handle);
    return handle;
  }

  move(handle: number, time: number): void {
    this.place(this.places[handle], time, this.turns++, handle);
  }

  remove(handle: number): void {
    const { nodes } = this;
    const hole = this.places[handle];
    const last = --this.size * STRIDE;
    if (hole < last) this.place(hole, nodes[last], nodes[last + 1], nodes[last + 2] | 0);
    this.items[handle] = undefined;
    this.places[handle] = this.free;
    this.free = handle;
    if (this.size === 0 && this.places.length > 4096) this.shrink();
  }

  /** In no order. */
  forEach(visit: (item: Item) => void): void {
    for (const item of this.items) if (item !== undefined) visit(item);
  }

  /** Fills the hole at `start` with the given node, sifting it up or down as far as it has to go. */
  private place(start: number, time: number, turn: number, handle: number): void {
    const { nodes, places } = this;
    const end = this.size * STRIDE;
    let hole = start;
    let rising = true;
    for (;;) {
      let other: number;
      if (rising && hole > 0) {
        other = ((((hole / STRIDE) | 0) - 1) >> 2) * STRIDE;
        if (nodes[other] < time || (nodes[other] === time && nodes[other + 1] < turn)) {
          if (hole !== start) break;
          rising = false;
          continue;
        }
      } else {
        rising = false;
        other = hole * 4 + STRIDE;
        if (other >= end) break;
        const stop = Math.min(other + 4 * STRIDE, end);
        for (let child = other + STRIDE; child < stop; child += STRIDE) {
          if (nodes[child] < nodes[other] || (nodes[child] === nodes[other] && nodes[child + 1] < nodes[other + 1]))
            other = child;
        }
        if (time < nodes[other] || (time === nodes[other] && turn < nodes[other + 1])) break;
      }
      nodes[hole] = nodes[other];
      nodes[hole + 1] = nodes[other + 1];
      nodes[hole + 2] = nodes[other + 2];
      places[nodes[other + 2] | 0] = hole;
      hole = other;
    }
    nodes[hole] = time;
    nodes[hole + 1] = turn;
    nodes[hole + 2] = handle;
    places[handle] = hole;
  }

  private grow(): void {
    const { nodes, places } = this;
    this.nodes = new Float64Array(nodes.length * 2);
    this.places = new Int32Array(places.length * 2);
    this.nodes.set(nodes);
    this.places.set(places);
  }

  private shrink(): void {
    this.nodes = new Float64Array(INITIAL_CAPACITY * STRIDE);
    this.places = new Int32Array(INITIAL_CAPACITY);
    this.items = [];
    this.free = -1;
  }
}
