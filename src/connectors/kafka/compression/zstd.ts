import zlib from "node:zlib";
import { type Compressor, checkUnpacked, MAX_UNPACKED } from "./compressor.js";

/** Node has these from 22.15. */
interface NodeZstd {
  zstdCompressSync(bytes: Buffer): Buffer;
  zstdDecompressSync(bytes: Buffer, options: { maxOutputLength: number }): Buffer;
}

/** The C library as compiled to WebAssembly. Its functions give a size, or an error code that `isError` knows. */
interface WasmZstd {
  readonly HEAPU8: Uint8Array;
  _malloc(size: number): number;
  _free(pointer: number): void;
  readonly zstd: {
    compress(to: number, room: number, from: number, size: number, level: number): number;
    decompress(to: number, room: number, from: number, size: number): number;
    compressBound(size: number): number;
    isError(result: number): number;
    getErrorName(result: number): string;
  };
}

const JAVA_DEFAULT_LEVEL = 3;
const OUT_OF_ROOM = "Destination buffer is too small";

export async function wasmZstd(): Promise<Compressor> {
  // The package's own wrapper copies results a byte at a time through an array, and hides some errors. Its version is
  // pinned so that the module behind the wrapper can be used.
  const wrapper = await (await import("@hpcc-js/wasm-zstd")).Zstd.load();
  const wasm = (wrapper as unknown as { _mainModule: { _module: WasmZstd } })._mainModule._module;
  const { zstd: library } = wasm;

  /** Gives the result, or the name of the error. */
  const call = (bytes: Buffer, room: number, run: (to: number, from: number) => number): Uint8Array | string => {
    const from = wasm._malloc(bytes.length + room);
    if (from === 0) return "out of memory";
    try {
      wasm.HEAPU8.set(bytes, from);
      const to = from + bytes.length;
      const size = run(to, from);
      return library.isError(size) ? library.getErrorName(size) : wasm.HEAPU8.slice(to, to + size);
    } finally {
      wasm._free(from);
    }
  };
  const check = (result: Uint8Array | string): Uint8Array => {
    if (typeof result === "string") throw new Error(`zstd says "${result}"`);
    return result;
  };
  return {
    pack(bytes) {
      const room = library.compressBound(bytes.length);
      return check(call(bytes, room, (to, from) => library.compress(to, room, from, bytes.length, JAVA_DEFAULT_LEVEL)));
    },
    unpack(bytes) {
      // Java's frames don't say how large they become.
      for (let room = 4 * 1024 * 1024; ; room = checkUnpacked(room * 4)) {
        const result = call(bytes, room, (to, from) => library.decompress(to, room, from, bytes.length));
        if (result !== OUT_OF_ROOM) return check(result);
      }
    },
  };
}

export async function zstd(): Promise<Compressor> {
  const { zstdCompressSync, zstdDecompressSync } = zlib as Partial<NodeZstd>;
  if (!zstdCompressSync || !zstdDecompressSync) return wasmZstd();
  return {
    pack: (bytes) => zstdCompressSync(bytes),
    unpack: (bytes) => zstdDecompressSync(bytes, { maxOutputLength: MAX_UNPACKED }),
  };
}
