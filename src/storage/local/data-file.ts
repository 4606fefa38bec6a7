// LMDB maps its file and trusts it: a cut-off file is a SIGBUS, and a damaged page a SIGSEGV. So the file is first read
// here with plain reads, which can only fail. The offsets are those of MDB_page and MDB_meta in the library's mdb.c.
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { changedState, damagedState } from "./store-errors.js";

export const PAGE_HEADER = 24;
const META_BYTES = 160;
const MAGIC = 0xbeefc0de;
const LMDB_VERSION = 2;
const META_PAGE = 0x08;
/** Of the free list's flags: the kind of tree, and whether the file is encrypted. */
const FLAGS_THAT_MATTER = 0x207f;
const INTEGER_KEYS = 0x08;

export interface Tree {
  readonly flags: number;
  readonly depth: number;
  readonly entries: number;
  readonly root: number;
}

export interface Header {
  readonly pageSize: number;
  readonly lastPage: number;
  readonly transaction: number;
  readonly free: Tree;
  readonly main: Tree;
}

export function uint64(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
}

export class DataFile {
  readonly path: string;
  readonly descriptor: number;
  private isOpen = true;
  private readAt: number | undefined;

  static open(path: string): DataFile {
    return new DataFile(path);
  }

  /** Opens the file for the length of `use`. */
  static with<T>(path: string, use: (file: DataFile) => T): T {
    const file = new DataFile(path);
    try {
      return use(file);
    } finally {
      file.close();
    }
  }

  private constructor(path: string) {
    this.path = path;
    this.descriptor = openSync(path, "r");
  }

  close(): void {
    if (this.isOpen) closeSync(this.descriptor);
    this.isOpen = false;
  }

  /** For a reader whose pages may not be held: if the job has gone on from `transaction`, a bad page needn't be damage. */
  watchForChanges(transaction: number): void {
    this.readAt = transaction;
  }

  size(): number {
    return fstatSync(this.descriptor).size;
  }

  read(into: Buffer, position: number): Buffer {
    for (let done = 0; done < into.length; ) {
      const count = readSync(this.descriptor, into, done, Math.min(into.length - done, 2 ** 30), position + done);
      if (count === 0) throw damagedState(this.path, "its data file is cut off");
      done += count;
    }
    return into;
  }

  expect(condition: boolean, what: string): void {
    if (condition) return;
    const { readAt } = this;
    this.readAt = undefined;
    // The transaction after the next is the first that can reuse a page, and it writes its pages before its header.
    const hasChanged = readAt !== undefined && this.header().transaction > readAt;
    throw hasChanged ? changedState(this.path, what) : damagedState(this.path, what);
  }

  /** The newer of the file's two headers. */
  header(): Header {
    return this.headers()[0];
  }

  /** The newer one first. */
  headers(): [Header, Header] {
    const pageSize = this.read(Buffer.alloc(META_BYTES), 0).readUInt32LE(48);
    const validSize = pageSize >= 4096 && pageSize <= 65_536 && (pageSize & (pageSize - 1)) === 0;
    this.expect(validSize, "its data file doesn't start with a header");
    // A running job may be writing a header just now, so read until two readings agree.
    let pages = this.read(Buffer.alloc(2 * pageSize), 0);
    for (let again: Buffer = Buffer.alloc(2 * pageSize); !this.read(again, 0).equals(pages); )
      [pages, again] = [again, pages];
    const [even, odd] = [pages, pages.subarray(pageSize)].map((page) => this.parse(page, pageSize));
    // Otherwise LMDB would fall back on the older header in silence, and the last checkpoint would be undone.
    const inStep = even.transaction % 2 === 0 && Math.abs(even.transaction - odd.transaction) === 1;
    this.expect(inStep || even.transaction + odd.transaction === 0, "the two headers of its data file disagree");
    return even.transaction >= odd.transaction ? [even, odd] : [odd, even];
  }

  private parse(page: Buffer, pageSize: number): Header {
    const tree = (at: number): Tree => ({
      flags: page.readUInt16LE(at + 4),
      depth: page.readUInt16LE(at + 6),
      entries: uint64(page, at + 32),
      root: uint64(page, at + 40),
    });
    const header = {
      pageSize,
      free: tree(48),
      main: tree(96),
      lastPage: uint64(page, 144),
      transaction: uint64(page, 152),
    };
    this.expect(
      page.readUInt16LE(18) === META_PAGE &&
        page.readUInt32LE(24) === MAGIC &&
        page.readUInt16LE(28) === LMDB_VERSION &&
        page.readUInt32LE(48) === pageSize &&
        header.main.flags === 0 &&
        (header.free.flags & FLAGS_THAT_MATTER) === INTEGER_KEYS &&
        header.lastPage < 2 ** 32,
      "a header of its data file is not valid",
    );
    return header;
  }
}
