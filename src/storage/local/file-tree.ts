import { isIntact } from "./layout.js";
import type { Page, Pages, Place } from "./pages.js";
import type { StoredRow, StoredTree } from "./snapshot.js";

const CACHED_PAGES = 256;

/** A data file's tree, read without LMDB. It is slower, but checks each page before it follows it. */
export class FileTree implements StoredTree {
  private readonly cache = new Map<number, Page>();

  constructor(
    private readonly pages: Pages,
    readonly release: () => void,
  ) {}

  get(key: Uint8Array): Uint8Array | undefined {
    const [above] = this.rows(key, false);
    if (above !== undefined && Buffer.compare(above.key, key) === 0) return above.value;
    // Damage can hide a key, or lead the search past it. Then one of its neighbours fails its checks.
    const [below] = this.rows(key, true);
    for (const row of [above, below])
      if (row !== undefined && !isIntact(row.key, row.value as Buffer)) this.fail("a stored value fails its checksum");
    return undefined;
  }

  *rows(start: Uint8Array, reverse: boolean): Generator<StoredRow> {
    const root = this.pages.root(this.pages.header.main);
    if (root !== undefined) yield* this.under(root, start, reverse);
  }

  fail(what: string): void {
    this.pages.file.expect(false, what);
  }

  private *under(place: Place, start: Uint8Array, reverse: boolean): Generator<StoredRow> {
    const page = this.page(place);
    const { keys, isLeaf } = page;
    let i = lastUpTo(keys, start, isLeaf ? 0 : 1);
    if (isLeaf && !reverse && keys[i]?.compare(start) !== 0) i++;
    for (; i >= 0 && i < keys.length; i += reverse ? -1 : 1) {
      if (isLeaf) yield { key: keys[i], value: this.pages.value(page, i) as Buffer };
      else yield* this.under(this.pages.child(page, i), start, reverse);
    }
  }

  private page(place: Place): Page {
    const known = this.cache.get(place.number);
    // A page that is reached by a second way must be checked against that place too.
    if (known?.place.level === place.level && isSame(known.place.low, place.low)) return known;
    if (this.cache.size >= CACHED_PAGES) this.cache.clear();
    const page = this.pages.page(place);
    this.cache.set(place.number, page);
    return page;
  }
}

function isSame(a: Buffer | undefined, b: Buffer | undefined): boolean {
  return a === b || (a !== undefined && b !== undefined && a.equals(b));
}

/** The index of the last key that is not above `key`, or `first - 1`. */
function lastUpTo(keys: readonly Buffer[], key: Uint8Array, first: number): number {
  let [low, high] = [first, keys.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (keys[middle].compare(key) <= 0) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
