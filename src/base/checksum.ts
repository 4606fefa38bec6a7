// Node's zlib takes milliseconds to load, which a job that stores nothing shouldn't pay.
let crc32: ((bytes: Uint8Array, seed?: number) => number) | undefined;

/** CRC-32. */
export function checksum(bytes: Uint8Array, seed = 0): number {
  crc32 ??= process.getBuiltinModule("node:zlib").crc32;
  return bytes.length === 0 ? seed : crc32(bytes, seed);
}
