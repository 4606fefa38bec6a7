// The form in which values are stored and cross threads; docs/formats.md has the bytes. The rest of this folder turns
// bytes into values and back: keys, JSON, text, Avro and Protobuf.
//
// The invariant: a value comes back exactly, or is refused when it is written. That is why the form is our own:
// msgpackr renames a field called `__proto__`, replaces lone surrogates, and silently turns class instances into plain
// objects and functions into undefined. So state can't hold those last two.

import { ByteReader, damaged } from "./byte-reader.js";
import { ByteWriter } from "./byte-writer.js";
import { Unwritable } from "./unwritable.js";
import { readAny, readItems } from "./value/reader.js";
import { unstorable } from "./value/unstorable.js";
import { writeAny } from "./value/writer.js";

export { copyValue } from "./value/copy.js";
export { estimateSize } from "./value/size.js";

/** Throws UNSTORABLE_VALUE, and leaves `out` as it was, for what could not be read back the same. */
export function writeValue(out: ByteWriter, value: unknown): void {
  const start = out.length;
  try {
    writeAny(out, value, 0, undefined);
  } catch (thrown) {
    out.length = start;
    throw thrown instanceof Unwritable ? unstorable(thrown) : thrown;
  }
}

/** The result shares no memory with the input. */
export function readValue(input: ByteReader): unknown {
  return readAny(input, 0, undefined);
}

/** Like `writeValue` for each, but objects with the same fields share one copy of the names. */
export function writeValues(out: ByteWriter, values: readonly unknown[]): void {
  const start = out.length;
  const batch = { shapes: 0, last: [] };
  try {
    out.varint(values.length);
    for (let i = 0; i < values.length; i++) writeAny(out, values[i], 0, batch);
  } catch (thrown) {
    out.length = start;
    throw thrown instanceof Unwritable ? unstorable(thrown) : thrown;
  }
}

export function readValues(input: ByteReader): unknown[] {
  return readItems(input, 0, []);
}

let spare: ByteWriter | undefined;

/** The bytes are in memory of their own, so they can be moved to another thread. */
export function encodeValue(value: unknown): Buffer {
  // The writer is taken out while in use, because a getter or an iterator in the value may call this function again.
  const out = spare ?? new ByteWriter();
  spare = undefined;
  writeValue(out, value);
  if (out.buffer.length <= 1 << 20) spare = out;
  return out.take();
}

export function decodeValue(bytes: Uint8Array): unknown {
  const input = new ByteReader(bytes);
  const value = readValue(input);
  if (!input.done) throw damaged("a value is followed by stray bytes");
  return value;
}
