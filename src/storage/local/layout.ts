// Where things are in the store's one LMDB tree. This is a stored format: docs/formats.md describes it.
import { checksum } from "../../base/checksum.js";

export const STORE_VERSION = 1;

/** The first byte of a key says what it holds. */
export const META = Uint8Array.of(1);
export const HEADS = Uint8Array.of(2);
export const RECORDS = Uint8Array.of(3);
export const TABLE_NAMES = Uint8Array.of(4);
export const BLOBS = Uint8Array.of(5);
const ENTRIES = 6;
const ROWS = 7;

export const NOTHING = new Uint8Array(0);

/** LMDB keys end at 1,978 bytes. A key longer than this is cut here and ends in its hash; the rest joins its value. */
export const KEPT_KEY_BYTES = 1024;
export const CHECKSUM_BYTES = 4;

export function entriesOf(group: number): Uint8Array {
  return Uint8Array.of(ENTRIES, group);
}

export function rowsOf(table: string): Uint8Array {
  return Buffer.concat([Uint8Array.of(ROWS), sha256(nameBytes(table)).subarray(0, 8)]);
}

/** UTF-16, which has a form for every string, and keeps a prefix a prefix. */
export function nameBytes(name: string): Buffer {
  return Buffer.from(name, "utf16le");
}

export function storedKeyOf(key: Uint8Array): Uint8Array {
  return key.length <= KEPT_KEY_BYTES ? key : Buffer.concat([key.subarray(0, KEPT_KEY_BYTES), sha256(key)]);
}

/** The lowest key above all that start with `prefix`. */
export function endOf(prefix: Uint8Array): Uint8Array {
  const end = Uint8Array.from(prefix.subarray(0, prefix.findLastIndex((byte) => byte < 0xff) + 1));
  end[end.length - 1]++;
  return end;
}

export function startsWith(bytes: Uint8Array, prefix: Uint8Array, start = 0, end = bytes.length): boolean {
  if (end - start < prefix.length) return false;
  for (let i = 0; i < prefix.length; i++) if (bytes[start + i] !== prefix[i]) return false;
  return true;
}

// Node's crypto takes milliseconds to load, which a job that stores nothing shouldn't pay.
function sha256(bytes: Uint8Array): Buffer {
  return process.getBuiltinModule("node:crypto").createHash("sha256").update(bytes).digest();
}

/** A stored value ends in the CRC-32 of its stored key and of all that comes before in the value. */
export function isIntact(storedKey: Uint8Array, stored: Buffer): boolean {
  const end = stored.length - CHECKSUM_BYTES;
  return end >= 0 && checksum(stored.subarray(0, end), checksum(storedKey)) === stored.readUInt32LE(end);
}
