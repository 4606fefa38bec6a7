import { MillraceError, show } from "../base/errors.js";
import type { Codec } from "./codec.js";
import { checkWellFormed, readUtf8 } from "./utf8.js";

function checkText(value: unknown): string {
  if (typeof value === "string") return checkWellFormed(value);
  throw new MillraceError("BAD_VALUE", `text() writes strings, but got ${show(value)}. Map it to one, or use json().`);
}

/** A source that finds this in a codec may do its work in bulk. */
export function decodeUtf8(bytes: Uint8Array, start = 0, end = bytes.length): string {
  return readUtf8(bytes, start, end);
}

/** UTF-8 text. Bytes that are not UTF-8 are an error. */
export function text(): Codec<string> {
  return {
    decode: decodeUtf8,
    encode: (value) => Buffer.from(checkText(value)),
    encodeInto: (value, out) => out.utf8(checkText(value)),
  };
}
