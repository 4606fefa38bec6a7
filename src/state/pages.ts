import { collectionHash, PAGE } from "./cell.js";
import type { CellCache } from "./cell-cache.js";

/** The pages of the long lists and maps of one step. A page is an array, named by its group, collection and number. */
export class Pages {
  constructor(private readonly cache: CellCache<unknown>) {}

  get allInMemory(): boolean {
    return this.cache.complete;
  }

  newCollection(group: number): number {
    return this.cache.progress.newId(group);
  }

  /** For reading once: it isn't cached. A page that was never written is empty. */
  peek(group: number, id: number, number: number): readonly unknown[] {
    return (this.cache.peekPage(id, collectionHash(group, id), number) as unknown[] | undefined) ?? [];
  }

  /** The page itself. After changing it, call `set`. */
  get(group: number, id: number, number: number): unknown[] {
    return (this.cache.find(id, collectionHash(group, id), PAGE, number)?.data as unknown[] | undefined) ?? [];
  }

  set(group: number, id: number, number: number, items: unknown[]): void {
    if (items.length === 0) {
      this.delete(group, id, number);
      return;
    }
    const hash = collectionHash(group, id);
    const cell = this.cache.find(id, hash, PAGE, number) ?? this.cache.create(id, hash, PAGE, number, items);
    cell.data = items;
    this.cache.touch(cell);
  }

  delete(group: number, id: number, number: number): void {
    this.cache.removePage(id, collectionHash(group, id), number);
  }
}
