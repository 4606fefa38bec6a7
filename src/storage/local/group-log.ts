// A key group's state is its log, read from the newest entry back, over its per-key entries. The log is a list of blobs
// and a short tail, which the group's head names. Blobs are numbered across all groups, so those of one commit are
// neighbours in the tree, as the heads are, and a commit touches few pages however many groups it changes.
import { ByteReader } from "../../codecs/byte-reader.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import { BLOBS, HEADS, NOTHING } from "./layout.js";
import type { Lookup } from "./snapshot.js";
import { damagedState } from "./store-errors.js";
import type { WriteBatch } from "./write-batch.js";

/**
 * With its page header and checksum, a chunk fills 32 KB. LMDB needs neighbouring free pages for a value: whole blobs of
 * all sizes would leave gaps that nothing fits, and the file would grow for ever.
 */
const CHUNK_BYTES = 32 * 1024 - 28;

export interface Blob {
  readonly id: number;
  readonly size: number;
}

export interface Head {
  /** Rises with each commit that changes the group. */
  revision: number;
  /** True if the group may have per-key entries. */
  folded: boolean;
  /** What the last merge of the whole log left, and how many deletions have come since. */
  mergedBytes: number;
  mergedEntries: number;
  deletions: number;
  blobs: Blob[];
  /** The newest entries, while they are too few to be worth a blob. */
  tail: Uint8Array;
}

export function readHead(from: Lookup, group: number): Head {
  const head: Head = {
    revision: 0,
    folded: false,
    mergedBytes: 0,
    mergedEntries: 0,
    deletions: 0,
    blobs: [],
    tail: NOTHING,
  };
  const bytes = from.get(HEADS, Uint8Array.of(group));
  if (bytes === undefined) return head;
  const input = new ByteReader(bytes);
  head.revision = input.varint();
  head.folded = input.byte() === 1;
  head.mergedBytes = input.varint();
  head.mergedEntries = input.varint();
  head.deletions = input.varint();
  for (let left = input.varint(); left > 0; left--) head.blobs.push({ id: input.varint(), size: input.varint() });
  head.tail = Buffer.from(bytes.subarray(input.position));
  return head;
}

const scratch = new ByteWriter();

export function writeHead(batch: WriteBatch, group: number, head: Head): void {
  scratch.length = 0;
  scratch.varint(head.revision);
  scratch.byte(head.folded ? 1 : 0);
  scratch.varint(head.mergedBytes);
  scratch.varint(head.mergedEntries);
  scratch.varint(head.deletions);
  scratch.varint(head.blobs.length);
  for (const { id, size } of head.blobs) {
    scratch.varint(id);
    scratch.varint(size);
  }
  scratch.bytes(head.tail);
  batch.put(HEADS, Uint8Array.of(group), scratch.buffer.subarray(0, scratch.length));
}

export function logSize(head: Head): number {
  return head.blobs.reduce((sum, { size }) => sum + size, head.tail.length);
}

/** Appends the log to `out`, from the blob at position `first` on. */
export function readLog(from: Lookup, head: Head, out: ByteWriter, first = 0): void {
  for (const blob of head.blobs.slice(first)) {
    out.reserve(blob.size);
    for (let at = 0; at < blob.size; at += CHUNK_BYTES) {
      const chunk = from.get(BLOBS, chunkKey(blob, at));
      if (chunk?.length !== Math.min(CHUNK_BYTES, blob.size - at)) {
        throw damagedState(from.path, "a part of its log is missing");
      }
      out.bytes(chunk);
    }
  }
  out.bytes(head.tail);
}

export function writeBlob(batch: WriteBatch, id: number, bytes: Uint8Array): Blob {
  const blob = { id, size: bytes.length };
  for (let at = 0; at < blob.size; at += CHUNK_BYTES) {
    batch.put(BLOBS, chunkKey(blob, at), bytes.subarray(at, at + CHUNK_BYTES));
  }
  return blob;
}

export function removeBlob(batch: WriteBatch, blob: Blob): void {
  for (let at = 0; at < blob.size; at += CHUNK_BYTES) batch.remove(BLOBS, chunkKey(blob, at));
}

const keyScratch = Buffer.alloc(9);

function chunkKey(blob: Blob, at: number): Buffer {
  keyScratch.writeUIntBE(blob.id, 0, 6);
  keyScratch.writeUIntBE(at / CHUNK_BYTES, 6, 3);
  return keyScratch;
}
