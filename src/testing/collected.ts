import { isDeepStrictEqual } from "node:util";

/** What a job under test has given. A replay gives the uncommitted part again, but nothing is taken twice. */
export class Collected<T> {
  private committed: T[] = [];
  private uncommitted: T[] = [];
  private takenEarly: T[] = [];

  add(item: T): void {
    this.uncommitted.push(item);
  }

  peek(): T[] {
    return [...this.committed, ...this.uncommitted];
  }

  take(): T[] {
    const items = this.peek();
    this.takenEarly = this.takenEarly.concat(this.uncommitted);
    this.committed = [];
    this.uncommitted = [];
    return items;
  }

  commit(): void {
    this.committed = this.peek();
    this.uncommitted = [];
    this.takenEarly = [];
  }

  rollBack(): void {
    this.uncommitted = [];
  }

  /** Call after a replay. It may have come in another order, or with other values if a step is not deterministic. */
  dropRepeats(): void {
    let unmatched = 0;
    for (const taken of this.takenEarly) {
      const index = this.uncommitted.findIndex((item) => isDeepStrictEqual(item, taken));
      if (index < 0) unmatched++;
      else this.uncommitted.splice(index, 1);
    }
    this.uncommitted.splice(0, unmatched);
  }
}
