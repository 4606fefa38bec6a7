import { MillraceError, show } from "../base/errors.js";
import type { Codec } from "./codec.js";

function checkBytes(value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value;
  throw new MillraceError("BAD_VALUE", `bytes() writes a Uint8Array, but got ${show(value)}. Use text() or json().`);
}

/** A message's bytes as they are. A decoded value is a copy, so it is safe to keep. */
export function bytes(): Codec<Uint8Array> {
  return {
    decode: (source, start = 0, end = source.length) => new Uint8Array(source.subarray(start, end)),
    encode: checkBytes,
    encodeInto: (value, out) => out.bytes(checkBytes(value)),
  };
}
