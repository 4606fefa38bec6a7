import { type DataFile, type Header, PAGE_HEADER, type Tree, uint64 } from "./data-file.js";
import type { FreePages } from "./free-pages.js";
import { isIntact } from "./layout.js";

const BRANCH = 0x01;
const LEAF = 0x02;
const OVERFLOW = 0x04;
const NODE_HEADER = 8;
const ON_OVERFLOW_PAGES = 0x01;
const OVERFLOW_POINTER = 24;
const MAX_DEPTH = 32;

/** Where a page hangs in its tree. Its keys must be from `low` up to `high`, or a search would miss them. */
export interface Place {
  readonly tree: Tree;
  readonly number: number;
  readonly level: number;
  readonly low?: Buffer;
  readonly high?: Buffer;
}

export interface Page {
  readonly place: Place;
  readonly isLeaf: boolean;
  readonly bytes: Buffer;
  /** Where each node starts. */
  readonly nodes: readonly number[];
  /** A branch's first key means nothing. */
  readonly keys: readonly Buffer[];
}

/** The pages of a data file's newest snapshot. Each throws STATE_DAMAGED for anything that would lead LMDB astray. */
export class Pages {
  readonly header: Header;
  /** Once the free list has been read. */
  free: FreePages | undefined;
  private readonly pageHeader = Buffer.alloc(PAGE_HEADER);
  private readonly olderHeader: Header;
  private readonly fileSize: number;

  constructor(readonly file: DataFile) {
    [this.header, this.olderHeader] = file.headers();
    this.fileSize = file.size();
  }

  /** A sound file can be short too, when its last pages are free. */
  get isShort(): boolean {
    return this.fileSize < (this.header.lastPage + 1) * this.header.pageSize;
  }

  /** Undefined if the tree is empty. */
  root(tree: Tree): Place | undefined {
    this.file.expect(tree.depth <= MAX_DEPTH && (tree.depth === 0) === tree.root > 2 ** 63, "a tree has no valid root");
    return tree.depth === 0 ? undefined : { tree, number: tree.root, level: 1 };
  }

  child({ place, bytes, nodes, keys }: Page, index: number): Place {
    return {
      tree: place.tree,
      number: bytes.readUIntLE(nodes[index], 6),
      level: place.level + 1,
      low: index === 0 ? place.low : keys[index],
      high: keys[index + 1] ?? place.high,
    };
  }

  page(place: Place, into: Buffer = Buffer.allocUnsafe(this.header.pageSize)): Page {
    const { pageSize, main } = this.header;
    const { tree, number, level } = place;
    const isLeaf = level === tree.depth;
    const bytes = this.read(into, number, isLeaf ? LEAF : BRANCH);
    if (tree === main && level === 1) this.checkOrderOfHeaders(bytes);
    const count = bytes.readUInt16LE(20) / 2;
    const upper = PAGE_HEADER + bytes.readUInt16LE(22);
    this.expect(Number.isInteger(count) && count > 0 && PAGE_HEADER + count * 2 <= upper, number);
    const nodes: number[] = [];
    const keys: Buffer[] = [];
    let used = 0;
    for (let i = 0; i < count; i++) {
      const node = PAGE_HEADER + bytes.readUInt16LE(PAGE_HEADER + i * 2);
      this.expect(node >= upper && node + NODE_HEADER <= pageSize, number);
      const flags = isLeaf ? bytes.readUInt16LE(node + 4) : 0;
      const valueSize = !isLeaf ? 0 : flags === 0 ? bytes.readUInt32LE(node) : OVERFLOW_POINTER;
      const size = NODE_HEADER + bytes.readUInt16LE(node + 6) + valueSize;
      this.expect(flags <= ON_OVERFLOW_PAGES && node + size <= pageSize, number);
      used += size + (size & 1);
      nodes.push(node);
      keys.push(bytes.subarray(node + NODE_HEADER, keyEnd(bytes, node)));
    }
    // LMDB leaves no gaps between nodes, so this notices one that has dropped out of the page's list.
    this.expect(upper + used === pageSize, number);
    const page = { place, isLeaf, bytes, nodes, keys };
    // The free list's keys are numbers, which don't sort as bytes, and its values have no checksums.
    if (tree === main) this.checkContents(page);
    return page;
  }

  /** A leaf's value in its stored form. Of a large one that is longer than `limit`, only the place is checked. */
  value({ bytes, nodes }: Page, index: number, limit = Infinity): Buffer | undefined {
    const size = bytes.readUInt32LE(nodes[index]);
    const at = keyEnd(bytes, nodes[index]);
    if (!isLarge(bytes, nodes[index])) return bytes.subarray(at, at + size);
    const { pageSize, lastPage } = this.header;
    const number = uint64(bytes, at);
    const count = this.read(this.pageHeader, number, OVERFLOW).readUInt32LE(20);
    const fits = PAGE_HEADER + size <= count * pageSize && number + count <= lastPage + 1;
    this.expect(fits && !this.free?.hasAny(number, count) && count === uint64(bytes, at + 16), number);
    this.expect(uint64(bytes, at + 8) <= this.header.transaction, number);
    this.file.expect(number * pageSize + PAGE_HEADER + size <= this.fileSize, "its data file is cut off");
    return size > limit ? undefined : this.file.read(Buffer.allocUnsafe(size), number * pageSize + PAGE_HEADER);
  }

  expect(condition: boolean, page: number): void {
    if (!condition) this.file.expect(false, `page ${page} of its data file is not what was written`);
  }

  /**
   * Headers have no checksum, so if the number of either is off by two, the older passes for the newer. Their roots give
   * that away: every transaction writes a new one, and LMDB doesn't reuse the pages of the snapshot before the newest.
   */
  private checkOrderOfHeaders(rootPage: Buffer): void {
    const { pageSize, transaction } = this.header;
    const { root } = this.olderHeader.main;
    const other = (root + 1) * pageSize <= this.fileSize && this.file.read(this.pageHeader, root * pageSize);
    const isOtherNewer = other && uint64(other, 0) === root && uint64(other, 8) === transaction + 1;
    this.file.expect(uint64(rootPage, 8) === transaction && !isOtherNewer, "the two headers of its data file disagree");
  }

  private checkContents(page: Page): void {
    const { place, isLeaf, bytes, nodes, keys } = page;
    const first = isLeaf ? 0 : 1;
    for (let i = first; i < keys.length; i++) {
      const isInOrder = i === first ? place.low?.compare(keys[i]) !== 1 : keys[i - 1].compare(keys[i]) < 0;
      const isSound = !isLeaf || isLarge(bytes, nodes[i]) || isIntact(keys[i], this.value(page, i) as Buffer);
      this.expect(isInOrder && isSound, place.number);
    }
    this.expect(keys.length > first && (place.high?.compare(keys[keys.length - 1]) ?? 1) === 1, place.number);
  }

  private read(into: Buffer, number: number, kind: number): Buffer {
    const { pageSize, lastPage, transaction } = this.header;
    this.expect(number >= 2 && number <= lastPage && !this.free?.hasAny(number, 1), number);
    this.file.read(into, number * pageSize);
    // A page from a later transaction has been reused under the reader, or is damaged: LMDB would write to it in place.
    this.expect(uint64(into, 0) === number && uint64(into, 8) <= transaction && into.readUInt16LE(18) === kind, number);
    return into;
  }
}

/** Whether a leaf's node has its value on pages of its own. */
export function isLarge(page: Buffer, node: number): boolean {
  return page.readUInt16LE(node + 4) === ON_OVERFLOW_PAGES;
}

function keyEnd(page: Buffer, node: number): number {
  return node + NODE_HEADER + page.readUInt16LE(node + 6);
}
