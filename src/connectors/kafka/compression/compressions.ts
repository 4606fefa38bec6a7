import { gunzipSync, gzipSync } from "node:zlib";
import { type Compressor, MAX_UNPACKED } from "./compressor.js";

/** In the order of their numbers in a batch's attributes. */
export const COMPRESSIONS = ["none", "gzip", "snappy", "lz4", "zstd"] as const;

const loaders: (() => Promise<Compressor>)[] = [
  async () => ({ pack: (bytes) => bytes, unpack: (bytes) => bytes }),
  async () => ({
    pack: (bytes) => gzipSync(bytes),
    unpack: (bytes) => gunzipSync(bytes, { maxOutputLength: MAX_UNPACKED }),
  }),
  async () => (await import("./snappy.js")).snappy(),
  async () => (await import("./lz4.js")).lz4(),
  async () => (await import("./zstd.js")).zstd(),
];

/** Those that have been loaded, by number. */
export const compressors: (Compressor | undefined)[] = [];

export async function loadCompressor(number: number): Promise<Compressor> {
  const compressor = compressors[number] ?? (await loaders[number]());
  compressors[number] = compressor;
  return compressor;
}
