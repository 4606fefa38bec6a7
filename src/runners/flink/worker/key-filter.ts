/** FNV-1a, as in KeyedEntries.java. */
export function hashOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = start; i < end; i++) hash = Math.imul(hash ^ bytes[i], 0x01000193);
  return hash;
}

/** A Bloom filter that sets three bits of one word per key. It never says no to a key that was added. */
export class KeyFilter {
  private readonly words: Int32Array;

  /** A word per key leaves room for as many keys again, and more. */
  constructor(keys: number) {
    this.words = new Int32Array(2 ** Math.ceil(Math.log2(keys + 4096)));
  }

  add(hash: number): void {
    this.words[this.wordOf(hash)] |= bitsOf(hash);
  }

  mayHave(hash: number): boolean {
    return (~this.words[this.wordOf(hash)] & bitsOf(hash)) === 0;
  }

  private wordOf(hash: number): number {
    return (hash ^ (hash >>> 15)) & (this.words.length - 1);
  }
}

function bitsOf(hash: number): number {
  const mixed = Math.imul(hash, 0x9e3779b1);
  return (1 << (mixed >>> 27)) | (1 << (mixed >>> 22)) | (1 << (mixed >>> 17));
}
