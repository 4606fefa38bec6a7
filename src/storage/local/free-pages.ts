import { uint64 } from "./data-file.js";

/** The pages that LMDB takes to be free. If damage put a page here that is in use, a later commit would overwrite it. */
export class FreePages {
  private readonly lastPage: number;
  private readonly bits: Uint8Array;

  constructor(lastPage: number) {
    this.lastPage = lastPage;
    this.bits = new Uint8Array(Math.floor(lastPage / 8) + 1);
  }

  /**
   * Takes a record of the free list, and returns false if it is malformed. It is a count and that many words: zeros, page
   * numbers, and the negated length of a run in front of its first page.
   */
  add(record: Buffer): boolean {
    const words = record.length < 8 ? Infinity : uint64(record, 0);
    if ((words + 1) * 8 > record.length) return false;
    let run = 1;
    for (let i = 1; i <= words; i++) {
      const word = record.readUInt32LE(i * 8) + record.readInt32LE(i * 8 + 4) * 2 ** 32;
      if (word > 0) {
        if (word < 2 || word + run - 1 > this.lastPage) return false;
        for (let page = word; page < word + run; page++) this.bits[page >>> 3] |= 1 << (page & 7);
      }
      run = word < 0 ? -word : 1;
    }
    return true;
  }

  hasAny(first: number, count: number): boolean {
    for (let page = first; page < first + count; page++) if (this.bits[page >>> 3] & (1 << (page & 7))) return true;
    return false;
  }
}
