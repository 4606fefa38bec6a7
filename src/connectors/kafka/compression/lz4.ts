import { ByteReader } from "../../../codecs/byte-reader.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { type Compressor, checkUnpacked, MAX_UNPACKED, nativeAddon } from "./compressor.js";
import { packBlock, unpackBlock } from "./lz4-block.js";

interface NativeLz4 {
  /** It puts the unpacked size, as four bytes, in front of the block. */
  compressSync(bytes: Buffer): Buffer;
  decompressFrameSync(bytes: Buffer): Buffer;
}

const BLOCK_SIZE = 64 * 1024;
/** The magic number, flags for independent blocks of 64 KB (Java reads no linked ones), and the flags' checksum. */
const HEADER = Buffer.from([0x04, 0x22, 0x4d, 0x18, 0x60, 0x40, 0x82]);
const STORED_AS_IS = 0x8000_0000;
const MAX_RATIO = 255;
const HAS = { contentChecksum: 0x04, contentSize: 0x08, blockChecksums: 0x10 };

function packFrame(bytes: Buffer, native: NativeLz4 | null): Uint8Array {
  const out = new ByteWriter(bytes.length + 1024);
  out.bytes(HEADER);
  for (let start = 0; start < bytes.length; start += BLOCK_SIZE) {
    const block = bytes.subarray(start, start + BLOCK_SIZE);
    out.reserve(4);
    out.length += 4;
    const body = out.length;
    if (native) out.bytes(native.compressSync(block), 4);
    else packBlock(block, out);
    const grew = out.length - body >= block.length;
    if (grew) {
      out.length = body;
      out.bytes(block);
    }
    out.buffer.writeUInt32LE(out.length - body + (grew ? STORED_AS_IS : 0), body - 4);
  }
  out.bytes(Buffer.alloc(4));
  return out.buffer.subarray(0, out.length);
}

/** The frame's own checksums are skipped: the batch's CRC covers the same bytes. */
function unpackFrame(bytes: Buffer): Uint8Array {
  const reader = new ByteReader(bytes);
  if (!reader.bytes(4).equals(HEADER.subarray(0, 4))) throw new Error("it is not an LZ4 frame");
  const flags = reader.byte();
  const blockSize = 1 << (8 + 2 * ((reader.byte() >> 4) & 7));
  reader.skip(flags & HAS.contentSize ? 9 : 1);
  const out = new ByteWriter(Math.min(bytes.length * 4, MAX_UNPACKED));
  const readSize = () => bytes.readUInt32LE(reader.skip(4));
  for (let size = readSize(); size !== 0; size = readSize()) {
    if (size >= STORED_AS_IS) out.bytes(reader.bytes(size - STORED_AS_IS));
    else unpackBlock(reader.bytes(size), blockSize, out);
    if (flags & HAS.blockChecksums) reader.skip(4);
    checkUnpacked(out.length);
  }
  if (flags & HAS.contentChecksum) reader.skip(4);
  return out.buffer.subarray(0, out.length);
}

export function lz4(native: NativeLz4 | null = nativeAddon("lz4-napi") ?? null): Compressor {
  return {
    pack: (bytes) => packFrame(bytes, native),
    // The addon takes no limit, so it only gets frames that can't pass ours.
    unpack: (bytes) =>
      native && bytes.length * MAX_RATIO <= MAX_UNPACKED ? native.decompressFrameSync(bytes) : unpackFrame(bytes),
  };
}
