import { show } from "../../base/errors.js";
import type { ByteWriter } from "../byte-writer.js";
import type { Write } from "../encode-with.js";
import { Unwritable } from "../unwritable.js";

export function refuse(value: unknown, wanted: string): never {
  throw new Unwritable(value === undefined ? "missing" : show(value), `The schema wants ${wanted}.`);
}

/** For a whole number below 2^52, whose zigzag form is still exact. */
export function writeLong(value: number, out: ByteWriter): void {
  out.varint(value < 0 ? -2 * value - 1 : 2 * value);
}

export const WRITE_PRIMITIVE: Record<string, Write<unknown>> = {
  null: (value) => (value === null || value === undefined ? undefined : refuse(value, "null")),
  boolean: (value, out) => (typeof value === "boolean" ? out.byte(value ? 1 : 0) : refuse(value, "a boolean")),
  int: (value, out) =>
    typeof value === "number" && (value | 0) === value ? writeLong(value, out) : refuse(value, "an int of 32 bits"),
  long(value, out) {
    if (Number.isInteger(value) && Math.abs(value as number) < 2 ** 52) return writeLong(value as number, out);
    const big = Number.isSafeInteger(value) ? BigInt(value as number) : value;
    if (typeof big !== "bigint" || BigInt.asIntN(64, big) !== big) refuse(value, "an exact integer of 64 bits");
    let rest = (big << 1n) ^ (big >> 63n);
    for (; rest > 0x7fn; rest >>= 7n) out.byte(Number(rest & 0x7fn) | 0x80);
    out.byte(Number(rest));
  },
  float(value, out) {
    if (typeof value !== "number") refuse(value, "a number");
    if (Number.isFinite(value) && !Number.isFinite(Math.fround(value))) refuse(value, "a float of 32 bits");
    out.reserve(4);
    out.view.setFloat32(out.length, value, true);
    out.length += 4;
  },
  double: (value, out) => (typeof value === "number" ? out.double(value) : refuse(value, "a number")),
  string(value, out) {
    if (typeof value !== "string") refuse(value, "a string");
    if (!value.isWellFormed()) refuse(value, "a string with no half of a surrogate pair");
    writeLong(Buffer.byteLength(value), out);
    out.utf8(value);
  },
  bytes(value, out) {
    if (!(value instanceof Uint8Array)) refuse(value, "a Uint8Array");
    writeLong(value.length, out);
    out.bytes(value);
  },
};
