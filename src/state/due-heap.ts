/** A node is its time, its turn among equal times, and its handle. */
export const STRIDE = 3;
export const INITIAL_NODES = 16;

export function isBefore(nodes: Float64Array, at: number, time: number, turn: number): boolean {
  return nodes[at] < time || (nodes[at] === time && nodes[at + 1] < turn);
}

/** By handle: where its node is. */
export interface Places {
  places: Int32Array;
}

/** A 4-ary heap in a typed array, so sifting touches neither the items nor the garbage collector. */
export class DueHeap {
  nodes = new Float64Array(INITIAL_NODES * STRIDE);
  end = 0;

  constructor(private readonly owner: Places) {}

  add(time: number, turn: number, handle: number): void {
    if (this.end === this.nodes.length) {
      const { nodes } = this;
      this.nodes = new Float64Array(nodes.length * 2);
      this.nodes.set(nodes);
    }
    this.end += STRIDE;
    this.fill(this.rise(this.end - STRIDE, time, turn), time, turn, handle);
  }

  remove(hole: number): void {
    const { nodes } = this;
    this.end -= STRIDE;
    if (hole === this.end) return;
    const time = nodes[this.end];
    const turn = nodes[this.end + 1];
    const risen = this.rise(hole, time, turn);
    this.fill(risen === hole ? this.sink(hole, time, turn) : risen, time, turn, nodes[this.end + 2] | 0);
  }

  private rise(start: number, time: number, turn: number): number {
    let hole = start;
    while (hole > 0) {
      const parent = ((((hole / STRIDE) | 0) - 1) >> 2) * STRIDE;
      if (isBefore(this.nodes, parent, time, turn)) break;
      hole = this.moveInto(hole, parent);
    }
    return hole;
  }

  private sink(start: number, time: number, turn: number): number {
    const { nodes, end } = this;
    let hole = start;
    for (let first = hole * 4 + STRIDE; first < end; first = hole * 4 + STRIDE) {
      let least = first;
      for (let child = first + STRIDE; child < Math.min(first + 4 * STRIDE, end); child += STRIDE) {
        if (isBefore(nodes, child, nodes[least], nodes[least + 1])) least = child;
      }
      if (!isBefore(nodes, least, time, turn)) break;
      hole = this.moveInto(hole, least);
    }
    return hole;
  }

  /** Returns the new hole. */
  private moveInto(hole: number, from: number): number {
    this.fill(hole, this.nodes[from], this.nodes[from + 1], this.nodes[from + 2] | 0);
    return from;
  }

  private fill(hole: number, time: number, turn: number, handle: number): void {
    this.nodes[hole] = time;
    this.nodes[hole + 1] = turn;
    this.nodes[hole + 2] = handle;
    this.owner.places[handle] = hole;
  }
}
