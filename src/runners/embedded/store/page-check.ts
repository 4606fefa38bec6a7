import { type DataFile, type Header, PAGE_HEADER, type Tree, uint64 } from "./data-file.js";
import { FreePages } from "./free-pages.js";
import { isIntact, NOTHING } from "./layout.js";

const BRANCH = 0x01;
const LEAF = 0x02;
const OVERFLOW = 0x04;
const NODE_HEADER = 8;
const ON_OVERFLOW_PAGES = 0x01;
const OVERFLOW_POINTER = 24;
const MAX_DEPTH = 32;
const MAX_VALUE_BYTES = 32 * 1024 * 1024;

/**
 * Walks the pages of the newest snapshot, and throws STATE_DAMAGED for anything that would lead LMDB astray or that
 * fails its checksum. The caller must hold a read transaction, so that no writer reuses the pages meanwhile.
 */
export class PageCheck {
  private readonly file: DataFile;
  private readonly header: Header;
  private readonly olderHeader: Header;
  private readonly fileSize: number;
  private readonly free: FreePages;
  private readonly pages: Buffer[] = [];
  private readonly overflowHeader = Buffer.alloc(PAGE_HEADER);
  private treeBudget: number;
  private valueBudget: number;
  private entries = 0;

  /** It reads about `budget` bytes of the tree, and at most as many of large values. */
  constructor(file: DataFile, budget: number) {
    this.file = file;
    [this.header, this.olderHeader] = file.headers();
    this.fileSize = file.size();
    this.free = new FreePages(this.header.lastPage);
    this.treeBudget = budget;
    this.valueBudget = Math.min(budget, MAX_VALUE_BYTES);
  }

  /** Checks from the key `from` on, or from the start. Returns where to go on, or undefined at the end. */
  run(from?: Uint8Array): Uint8Array | undefined {
    if (from !== undefined) return this.walk(this.header.main, this.header.main.root, 1, from);
    this.checkOrderOfHeaders();
    // A sound file can be short too, when its last pages are free. Only a whole walk tells it from a cut-off one.
    if (this.fileSize < (this.header.lastPage + 1) * this.header.pageSize) this.treeBudget = Infinity;
    const budget = this.treeBudget;
    this.treeBudget = Infinity;
    this.whole(this.header.free);
    this.treeBudget = budget;
    return this.whole(this.header.main);
  }

  /**
   * Headers have no checksum, and a newer one whose number has dropped by two passes for the older. Its root gives it
   * away: every transaction writes a new one, and LMDB doesn't reuse the pages of the snapshot before the newest.
   */
  private checkOrderOfHeaders(): void {
    const { root } = this.olderHeader.main;
    const { pageSize, transaction } = this.header;
    if ((root + 1) * pageSize > this.fileSize) return;
    const page = this.file.read(Buffer.alloc(PAGE_HEADER), root * pageSize);
    const isNewer = uint64(page, 0) === root && uint64(page, 8) === transaction + 1;
    this.file.expect(!isNewer, "the two headers of its data file disagree");
  }

  private whole(tree: Tree): Uint8Array | undefined {
    this.entries = 0;
    this.file.expect(tree.depth <= MAX_DEPTH && (tree.depth === 0) === tree.root > 2 ** 63, "a tree has no valid root");
    const next = tree.depth === 0 ? undefined : this.walk(tree, tree.root, 1, NOTHING);
    this.file.expect(next !== undefined || this.entries === tree.entries, "entries are missing from its data file");
    return next;
  }

  /** The keys under a page must be from `low` up to `high`, or a search would miss them. */
  private walk(
    tree: Tree,
    number: number,
    level: number,
    from: Uint8Array,
    low?: Buffer,
    high?: Buffer,
  ): Uint8Array | undefined {
    const { pageSize } = this.header;
    this.pages[level] ??= Buffer.alloc(pageSize);
    const page = this.read(this.pages[level], number, level < tree.depth ? BRANCH : LEAF);
    const count = page.readUInt16LE(20) >> 1;
    const upper = PAGE_HEADER + page.readUInt16LE(22);
    this.expect(count > 0 && PAGE_HEADER + count * 2 <= upper && upper < pageSize, number);
    const nodes: number[] = [];
    for (let i = 0; i < count; i++) {
      const node = PAGE_HEADER + page.readUInt16LE(PAGE_HEADER + i * 2);
      this.expect(node >= upper && node + NODE_HEADER <= pageSize && keyEnd(page, node) <= pageSize, number);
      nodes.push(node);
    }
    if (level === tree.depth) {
      this.checkLeaf(tree, page, number, nodes);
      const inPlace =
        low?.compare(keyOf(page, nodes[0])) !== 1 && (high?.compare(keyOf(page, nodes[count - 1])) ?? 1) === 1;
      // The free list's keys are numbers, which don't sort as bytes.
      this.expect(inPlace || tree === this.header.free, number);
      return undefined;
    }
    const first =
      from.length === 0 ? 0 : nodes.findLastIndex((node, i) => i === 0 || keyOf(page, node).compare(from) <= 0);
    for (let i = first; i < count; i++) {
      if (i > first && this.treeBudget <= 0) return Buffer.from(keyOf(page, nodes[i]));
      const lower = i === 0 ? low : keyOf(page, nodes[i]);
      const higher = i === count - 1 ? high : keyOf(page, nodes[i + 1]);
      const next = this.walk(
        tree,
        page.readUIntLE(nodes[i], 6),
        level + 1,
        i === first ? from : NOTHING,
        lower,
        higher,
      );
      if (next !== undefined) return next;
    }
    return undefined;
  }

  private checkLeaf(tree: Tree, page: Buffer, number: number, nodes: readonly number[]): void {
    const isFreeList = tree === this.header.free;
    let previous: Buffer | undefined;
    for (const node of nodes) {
      const size = page.readUInt32LE(node);
      const flags = page.readUInt16LE(node + 4);
      const at = keyEnd(page, node);
      const key = keyOf(page, node);
      this.expect(flags <= ON_OVERFLOW_PAGES && at + (flags === 0 ? size : OVERFLOW_POINTER) <= page.length, number);
      const value = flags === 0 ? page.subarray(at, at + size) : this.readLarge(page, at, size, isFreeList);
      if (isFreeList) this.expect(key.length === 8 && this.free.add(value as Buffer), number);
      else this.expect((value === undefined || isIntact(key, value)) && previous?.compare(key) !== 1, number);
      previous = key;
    }
    this.entries += nodes.length;
  }

  /** Past the budget, only the place of a large value is checked. Its checksum is checked whenever it is used. */
  private readLarge(page: Buffer, at: number, size: number, always: boolean): Buffer | undefined {
    const { pageSize, lastPage } = this.header;
    const number = uint64(page, at);
    const count = this.read(this.overflowHeader, number, OVERFLOW).readUInt32LE(20);
    const fits = PAGE_HEADER + size <= count * pageSize && number + count <= lastPage + 1;
    this.expect(fits && !this.free.hasAny(number, count) && count === uint64(page, at + 16), number);
    this.file.expect(number * pageSize + PAGE_HEADER + size <= this.fileSize, "its data file is cut off");
    if (!always && size > this.valueBudget) return undefined;
    this.valueBudget -= size;
    return this.file.read(Buffer.allocUnsafe(size), number * pageSize + PAGE_HEADER);
  }

  private read(into: Buffer, number: number, kind: number): Buffer {
    const { pageSize, lastPage, transaction } = this.header;
    this.expect(number >= 2 && number <= lastPage && !this.free.hasAny(number, 1), number);
    this.file.read(into, number * pageSize);
    this.treeBudget -= pageSize;
    // LMDB writes in place to a page that claims to be from the future.
    this.expect(uint64(into, 0) === number && uint64(into, 8) <= transaction && into.readUInt16LE(18) === kind, number);
    return into;
  }

  private expect(condition: boolean, page: number): void {
    if (!condition) this.file.expect(false, `page ${page} of its data file is not what was written`);
  }
}

function keyEnd(page: Buffer, node: number): number {
  return node + NODE_HEADER + page.readUInt16LE(node + 6);
}

function keyOf(page: Buffer, node: number): Buffer {
  return page.subarray(node + NODE_HEADER, keyEnd(page, node));
}
