// LZ4's block format, for where the native addon can't be loaded. A block is a run of sequences: a token with two
// lengths, literal bytes, and then how far back to copy a match from. The last sequence has no match.
import { viewOf } from "../../../codecs/byte-runs.js";
import type { ByteWriter } from "../../../codecs/byte-writer.js";

const MIN_MATCH = 4;
/** Decoders copy in words, so the format keeps the end of a block free of matches. */
const LAST_MATCH_START = 12;
const LAST_LITERALS = 5;
const HASH_BITS = 13;

/** Where each hash of four bytes was last seen. Old content is harmless, since each candidate is compared. */
const seen = new Uint16Array(1 << HASH_BITS);

function writeLength(length: number, out: ByteWriter): void {
  if (length < 15) return;
  let rest = length - 15;
  for (; rest >= 255; rest -= 255) out.byte(255);
  out.byte(rest);
}

function writeLiterals(block: Uint8Array, start: number, end: number, matchLength: number, out: ByteWriter): void {
  out.byte((Math.min(end - start, 15) << 4) | Math.min(matchLength, 15));
  writeLength(end - start, out);
  out.bytes(block, start, end);
}

/** `block` holds at most 64 KB, so that every distance fits in two bytes. */
export function packBlock(block: Uint8Array, out: ByteWriter): void {
  const view = viewOf(block);
  let written = 0;
  for (let at = 1; at + LAST_MATCH_START <= block.length; ) {
    const word = view.getInt32(at, true);
    const slot = Math.imul(word, 0x9e3779b1) >>> (32 - HASH_BITS);
    const earlier = seen[slot];
    seen[slot] = at;
    if (earlier >= at || view.getInt32(earlier, true) !== word) {
      // The longer nothing has matched, the larger the steps, so that random data passes quickly.
      at += 1 + ((at - written) >> 6);
      continue;
    }
    const distance = at - earlier;
    let end = at + MIN_MATCH;
    while (end < block.length - LAST_LITERALS && block[end] === block[end - distance]) end++;
    writeLiterals(block, written, at, end - at - MIN_MATCH, out);
    out.byte(distance & 0xff);
    out.byte(distance >> 8);
    writeLength(end - at - MIN_MATCH, out);
    at = written = end;
  }
  writeLiterals(block, written, block.length, 0, out);
}

/** Appends at most `limit` bytes to `out`. A match may reach back into earlier blocks. */
export function unpackBlock(block: Uint8Array, limit: number, out: ByteWriter): void {
  const last = out.length + limit;
  let at = 0;
  const readLength = (short: number): number => {
    let length = short;
    for (let more = short === 15; more && at < block.length; more = block[at++] === 255) length += block[at];
    return length;
  };
  while (at < block.length) {
    const token = block[at++];
    const literals = readLength(token >> 4);
    if (at + literals > block.length || out.length + literals > last) throw new Error("an LZ4 literal is too long");
    out.bytes(block, at, at + literals);
    at += literals;
    if (at === block.length) return;
    const distance = block[at] | (block[at + 1] << 8);
    at += 2;
    const length = readLength(token & 15) + MIN_MATCH;
    const end = out.length + length;
    if (at > block.length || distance === 0 || distance > out.length || end > last) {
      throw new Error("an LZ4 match is out of range");
    }
    out.reserve(length);
    const { buffer } = out;
    if (length > 32 && distance >= length) buffer.copyWithin(out.length, out.length - distance, end - distance);
    else for (let i = out.length; i < end; i++) buffer[i] = buffer[i - distance];
    out.length = end;
  }
}
