import type { Tree } from "./data-file.js";
import { FreePages } from "./free-pages.js";
import { isIntact } from "./layout.js";
import { isLarge, type Page, type Pages, type Place } from "./pages.js";

/** A walk through all pages of one snapshot, in the order of their keys. No writer may reuse them until it is over. */
export class PageCheck {
  isDone = false;
  /** The keys below this one lead only to pages that have been checked. */
  private frontier: Buffer = Buffer.alloc(0);
  private readonly leaves: Iterator<void>;
  private readonly buffers: Buffer[] = [];
  private budget = 0;

  /** It reads `valueBudget` bytes of large values. The others' checksums are checked whenever they are used. */
  constructor(
    private readonly pages: Pages,
    private valueBudget: number,
  ) {
    pages.free = new FreePages(pages.header.lastPage);
    // Any write takes pages off the free list, so all of that comes first.
    for (const _leaf of this.whole(pages.header.free));
    this.leaves = this.whole(pages.header.main);
  }

  /** Checks about `bytes` more. Throws STATE_DAMAGED, after which it must not be called again. */
  advance(bytes: number): void {
    for (this.budget = bytes; this.budget > 0 && !this.isDone; ) this.isDone = this.leaves.next().done === true;
  }

  covers(below: Uint8Array): boolean {
    return this.isDone || this.frontier.compare(below) >= 0;
  }

  private *whole(tree: Tree): Generator<void> {
    const root = this.pages.root(tree);
    const entries = root === undefined ? 0 : yield* this.walk(root);
    this.pages.file.expect(entries === tree.entries, "entries are missing from its data file");
  }

  /** Pauses after each leaf but the last. Returns the number of entries. */
  private *walk(place: Place): Generator<void, number> {
    const { pages, buffers } = this;
    buffers[place.level] ??= Buffer.alloc(pages.header.pageSize);
    const page = pages.page(place, buffers[place.level]);
    this.budget -= page.bytes.length;
    let entries = 0;
    if (!page.isLeaf) {
      for (let i = 0; i < page.nodes.length; i++) entries += yield* this.walk(pages.child(page, i));
      return entries;
    }
    if (place.tree === pages.header.free) this.addFreePages(page);
    else this.checkLargeValues(page);
    if (place.high !== undefined && place.tree === pages.header.main) {
      this.frontier = place.high;
      yield;
    }
    return page.nodes.length;
  }

  private addFreePages(leaf: Page): void {
    const { pages } = this;
    for (const [i, key] of leaf.keys.entries())
      pages.expect(key.length === 8 && pages.free?.add(pages.value(leaf, i) as Buffer) === true, leaf.place.number);
  }

  private checkLargeValues(leaf: Page): void {
    for (let i = 0; i < leaf.nodes.length; i++) {
      if (!isLarge(leaf.bytes, leaf.nodes[i])) continue;
      const value = this.pages.value(leaf, i, this.valueBudget);
      this.budget -= leaf.bytes.length;
      this.valueBudget -= value?.length ?? 0;
      this.pages.expect(value === undefined || isIntact(leaf.keys[i], value), leaf.place.number);
    }
  }
}
