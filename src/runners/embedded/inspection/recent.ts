const KEPT = 50;

/** The latest few of something that may come by the million: adding one only overwrites a slot. */
export class Recent<T> {
  private readonly items: T[] = [];
  private readonly times = new Float64Array(KEPT);
  private count = 0;

  add(item: T): void {
    const slot = this.count++ % KEPT;
    this.items[slot] = item;
    this.times[slot] = Date.now();
  }

  /** Oldest first. */
  list(): { item: T; at: number }[] {
    const all = this.items.map((item, slot) => ({ item, at: this.times[slot] }));
    return [...all.splice(this.count % KEPT), ...all];
  }
}
