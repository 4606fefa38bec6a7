const MIN_SLOTS = 64;

/** A worker has only some key groups, so the top bits of its hashes are not spread: a very large index stirs them. */
function startOf(hash: number, mask: number): number {
  return (hash ^ (hash << 25)) & mask;
}

/** Finds pointers by hash, with linear probing in one typed array of `hash, pointer + 1` pairs. */
export class PointerIndex {
  size = 0;
  private pairs = new Int32Array(MIN_SLOTS * 2);

  get bytes(): number {
    return this.pairs.byteLength;
  }

  get slots(): number {
    return this.pairs.length >> 1;
  }

  /** The next slot after `after` that holds this hash, or -1. Pass -1 to start. */
  seek(hash: number, after: number): number {
    const { pairs } = this;
    const mask = this.slots - 1;
    for (
      let slot = after < 0 ? startOf(hash, mask) : (after + 1) & mask;
      pairs[2 * slot + 1] !== 0;
      slot = (slot + 1) & mask
    ) {
      if (pairs[2 * slot] === hash) return slot;
    }
    return -1;
  }

  /** -1 for an empty slot. */
  pointerAt(slot: number): number {
    return this.pairs[2 * slot + 1] - 1;
  }

  /** What lies where a search for this hash would start. It takes no branch, so many calls can wait for memory at once. */
  glance(hash: number): number {
    return this.pointerAt(startOf(hash, this.slots - 1));
  }

  add(hash: number, pointer: number): void {
    if (++this.size * 2 > this.slots) this.resize(this.slots * 2);
    this.place(hash, pointer + 1);
  }

  delete(hash: number, pointer: number): void {
    const { pairs } = this;
    const mask = this.slots - 1;
    let hole = startOf(hash, mask);
    while (pairs[2 * hole + 1] !== pointer + 1) hole = (hole + 1) & mask;
    // Pull back each later entry that would no longer be found across the hole.
    for (let slot = (hole + 1) & mask; pairs[2 * slot + 1] !== 0; slot = (slot + 1) & mask) {
      if (((slot - startOf(pairs[2 * slot], mask)) & mask) < ((slot - hole) & mask)) continue;
      pairs[2 * hole] = pairs[2 * slot];
      pairs[2 * hole + 1] = pairs[2 * slot + 1];
      hole = slot;
    }
    pairs[2 * hole + 1] = 0;
    this.size--;
  }

  private place(hash: number, stored: number): void {
    const { pairs } = this;
    const mask = this.slots - 1;
    let slot = startOf(hash, mask);
    while (pairs[2 * slot + 1] !== 0) slot = (slot + 1) & mask;
    pairs[2 * slot] = hash;
    pairs[2 * slot + 1] = stored;
  }

  private resize(slots: number): void {
    const old = this.pairs;
    this.pairs = new Int32Array(slots * 2);
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) this.place(old[at], old[at + 1]);
  }
}
