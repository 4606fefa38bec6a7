import { ByteWriter } from "./byte-writer.js";
import { Unwritable } from "./unwritable.js";

const KEPT_SCRATCH_BYTES = 1 << 20;

export type Write<T> = (value: T, out: ByteWriter) => void;

let spare: ByteWriter | undefined;

/** Writes one value to a scratch buffer. The result is valid only until the next call. */
export function writeToScratch<T>(write: Write<T>, value: T): ByteWriter {
  // A getter or `toJSON` may come back here while the scratch is in use.
  const out = spare ?? new ByteWriter();
  spare = undefined;
  out.length = 0;
  write(value, out);
  if (out.buffer.length <= KEPT_SCRATCH_BYTES) spare = out;
  return out;
}

/** A codec's `encode` and `encodeInto`. After an error, the output is as it was. */
export function encodeWith<T>(format: string, write: Write<T>): { encode(value: T): Uint8Array; encodeInto: Write<T> } {
  const encodeInto: Write<T> = (value, out) => {
    const start = out.length;
    try {
      write(value, out);
    } catch (error) {
      out.length = start;
      throw error instanceof Unwritable ? error.explain(format) : error;
    }
  };
  return {
    encodeInto,
    encode(value) {
      const { buffer, length } = writeToScratch(encodeInto, value);
      return Buffer.from(buffer.subarray(0, length));
    },
  };
}
