import { checksum } from "../../base/checksum.js";
import { ByteReader } from "../../codecs/byte-reader.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import { CHECKSUM_BYTES, KEPT_KEY_BYTES, NOTHING, storedKeyOf } from "./layout.js";

const FIRST_PART = 32 * 1024;
const LARGEST_PART = 4 * 1024 * 1024;
const MAX_SPARES = 16;

/** Fresh memory costs a page fault for each 4 KB, and a full garbage collection for each 64 MB. */
const spares: WeakRef<ByteWriter>[] = [];

/**
 * The writes of one transaction, gathered before LMDB sees any: it would commit the first half of a batch whose second
 * half threw. They are packed into a few buffers, so a million writes are not a million objects.
 */
export class WriteBatch {
  private readonly parts = [new ByteWriter(FIRST_PART)];

  /** Call it once the batch is written. Its memory goes to the next ones. */
  recycle(): void {
    for (const part of this.parts.splice(1)) {
      part.length = 0;
      if (part.buffer.length === LARGEST_PART && spares.length < MAX_SPARES) spares.push(new WeakRef(part));
    }
  }

  /** The whole key is `space` followed by `key`. The bytes are copied. */
  put(space: Uint8Array, key: Uint8Array, value: Uint8Array): void {
    const out = this.room(space.length + key.length + value.length);
    const isLong = space.length + key.length > KEPT_KEY_BYTES;
    const rest = isLong ? key.subarray(KEPT_KEY_BYTES - space.length) : NOTHING;
    const keyStart = writeKey(out, space, key, (isLong ? 4 + rest.length : 0) + value.length + CHECKSUM_BYTES);
    if (isLong) {
      out.length = out.buffer.writeUInt32LE(rest.length, out.length);
      out.bytes(rest);
    }
    out.bytes(value);
    out.length = out.buffer.writeUInt32LE(checksum(out.buffer.subarray(keyStart, out.length)), out.length);
  }

  remove(space: Uint8Array, key: Uint8Array): void {
    writeKey(this.room(KEPT_KEY_BYTES), space, key, 0);
  }

  /** Gives each write, in order, in its stored form. */
  replay(apply: (storedKey: Buffer, stored: Buffer | undefined) => void): void {
    for (const part of this.parts) {
      for (const input = new ByteReader(part.buffer, 0, part.length); !input.done; ) {
        const size = input.varint();
        apply(input.bytes(input.varint()), size === 0 ? undefined : input.bytes(size));
      }
    }
  }

  private room(bytes: number): ByteWriter {
    const needed = bytes + 64;
    const last = this.parts[this.parts.length - 1];
    if (last.length + needed <= last.buffer.length) return last;
    const size = Math.max(needed, Math.min(last.buffer.length * 4, LARGEST_PART));
    const next = (size === LARGEST_PART && spares.pop()?.deref()) || new ByteWriter(size);
    this.parts.push(next);
    return next;
  }
}

/** Returns where the stored key starts. */
function writeKey(out: ByteWriter, space: Uint8Array, key: Uint8Array, valueSize: number): number {
  const isLong = space.length + key.length > KEPT_KEY_BYTES;
  const first = isLong ? storedKeyOf(Buffer.concat([space, key])) : space;
  const second = isLong ? NOTHING : key;
  out.varint(valueSize);
  out.varint(first.length + second.length);
  const start = out.length;
  out.bytes(first);
  out.bytes(second);
  return start;
}
