import { ByteReader } from "../../../codecs/byte-reader.js";
import { type Compressor, checkUnpacked, nativeAddon } from "./compressor.js";

interface NativeSnappy {
  compressSync(bytes: Uint8Array): Buffer;
  uncompressSync(bytes: Uint8Array): Buffer;
}

/** Java frames its blocks: this header of a name and two versions, then each block behind its length. */
const HEADER = Buffer.from("\x82SNAPPY\0\0\0\0\x01\0\0\0\x01", "latin1");
const NAME_LENGTH = 8;

function blocksOf(bytes: Buffer): Buffer[] {
  // Other clients write one bare block.
  if (!bytes.subarray(0, NAME_LENGTH).equals(HEADER.subarray(0, NAME_LENGTH))) return [bytes];
  const reader = new ByteReader(bytes, HEADER.length);
  const blocks: Buffer[] = [];
  while (!reader.done) blocks.push(reader.bytes(bytes.readUInt32BE(reader.skip(4))));
  return blocks;
}

export async function snappy(native: NativeSnappy | null = nativeAddon("snappy") ?? null): Promise<Compressor> {
  const { compress, uncompress } = native
    ? { compress: native.compressSync, uncompress: native.uncompressSync }
    : (await import("snappyjs")).default;
  return {
    pack(bytes) {
      const block = compress(bytes);
      const length = Buffer.allocUnsafe(4);
      length.writeUInt32BE(block.length);
      return Buffer.concat([HEADER, length, block]);
    },
    unpack(bytes) {
      const blocks = blocksOf(bytes);
      checkUnpacked(blocks.reduce((size, block) => size + new ByteReader(block).varint(), 0));
      return blocks.length === 1 ? uncompress(blocks[0]) : Buffer.concat(blocks.map((block) => uncompress(block)));
    },
  };
}
