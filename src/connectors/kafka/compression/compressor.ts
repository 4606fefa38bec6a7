import { createRequire } from "node:module";

/** The most that one batch may hold once it is unpacked. Java's producer puts in about a megabyte. */
export const MAX_UNPACKED = 256 * 1024 * 1024;

/** Packs the records of a batch as Java's client does, and unpacks them. `unpack` throws on damaged data. */
export interface Compressor {
  pack(bytes: Buffer): Uint8Array;
  unpack(bytes: Buffer): Uint8Array;
}

export function checkUnpacked(size: number): number {
  if (size > MAX_UNPACKED) throw new Error("it unpacks to more than 256 MB");
  return size;
}

/** A native addon, or undefined where it can't be loaded. A bundler doesn't see it, so a bundle goes without. */
export function nativeAddon<Addon>(name: string): Addon | undefined {
  try {
    return createRequire(import.meta.url)(name);
  } catch {
    return undefined;
  }
}
