import { MillraceError, show } from "../base/errors.js";
import { asBuffer } from "./byte-reader.js";
import type { Codec } from "./codec.js";

function checkInt64(value: unknown): bigint {
  const integer = Number.isSafeInteger(value) ? BigInt(value as number) : value;
  if (typeof integer === "bigint" && BigInt.asIntN(64, integer) === integer) return integer;
  throw new MillraceError("BAD_VALUE", `int64() writes whole numbers from -2^63 to 2^63 - 1, but got ${show(value)}.`);
}

/** A signed 64-bit integer in eight big-endian bytes, as Java's `LongSerializer` writes it. */
export function int64(): Codec<bigint> {
  return {
    decode(bytes, start = 0, end = bytes.length) {
      if (end - start === 8) return asBuffer(bytes).readBigInt64BE(start);
      throw new MillraceError(
        "BAD_INT64",
        `An int64 has 8 bytes, but this has ${end - start}. If the number is written in digits, read it with json().`,
      );
    },
    encode(value) {
      const bytes = Buffer.alloc(8);
      bytes.writeBigInt64BE(checkInt64(value));
      return bytes;
    },
    encodeInto(value, out) {
      out.reserve(8);
      out.view.setBigInt64(out.length, checkInt64(value));
      out.length += 8;
    },
  };
}
