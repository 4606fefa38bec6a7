// Keys are equal by value: 1 and 1n are one key, so are 0 and -0, NaN equals itself, and field order doesn't matter.
// A key's bytes are those of a stored value, in the one form that all its equals share.
import type { ByteReader } from "./byte-reader.js";
import type { ByteWriter } from "./byte-writer.js";
import { canonicalNumber, keyKindOf } from "./key-kind.js";
import { ownBuffer, setField } from "./value/kind.js";
import { readAny } from "./value/reader.js";
import { ownText, writeNumber, writeText } from "./value/scalars.js";
import { shapeToWrite } from "./value/shape.js";
import { ARRAY, OBJECT, TEXT } from "./value/tags.js";
import { writeAny, writeBuffer } from "./value/writer.js";

export { hashKey, keyGroupOf } from "./key-hash.js";

type Fields = Record<string, unknown>;

const isNumeric = (key: unknown): key is number | bigint => typeof key === "number" || typeof key === "bigint";
const isConstant = (key: unknown): boolean => key === undefined || key === null || typeof key === "boolean";

/** Both must be keys, which `hashKey` checks. */
export function sameKey(a: unknown, b: unknown): boolean {
  return a === b || (typeof a !== "string" && sameByValue(a, b));
}

function sameByValue(a: unknown, b: unknown): boolean {
  // biome-ignore lint/suspicious/noDoubleEquals: it compares a number with a bigint exactly, and allocates nothing
  if (isNumeric(a)) return isNumeric(b) && (a == b || Object.is(a, b));
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  if (Array.isArray(a)) return Array.isArray(b) && sameParts(a, b);
  const kind = keyKindOf(a, 0);
  if (kind !== keyKindOf(b, 0)) return false;
  if (kind === "date") return Object.is((a as Date).getTime(), (b as Date).getTime());
  if (kind === "bytes") return Buffer.compare(a as Uint8Array, b as Uint8Array) === 0;
  let unmatched = 0;
  for (const name in a) {
    if (!Object.hasOwn(a, name)) continue;
    if (!Object.hasOwn(b, name) || !sameKey((a as Fields)[name], (b as Fields)[name])) return false;
    unmatched--;
  }
  for (const name in b) if (Object.hasOwn(b, name)) unmatched++;
  return unmatched === 0;
}

function sameParts(a: unknown[], b: unknown[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (!sameKey(a[i], b[i])) return false;
  return true;
}

/** Equal keys give equal bytes. Throws BAD_KEY, and leaves `out` as it was, for anything that is not a key. */
export function writeKey(out: ByteWriter, key: unknown): void {
  const start = out.length;
  try {
    writePart(out, key, 0);
  } catch (error) {
    out.length = start;
    throw error;
  }
}

function writePart(out: ByteWriter, key: unknown, depth: number): void {
  if (typeof key === "string") {
    out.byte(TEXT);
    writeText(out, key);
  } else if (typeof key === "number" && (key | 0) === key) writeNumber(out, key | 0);
  else if (isNumeric(key)) writeAny(out, canonicalNumber(key), 0, undefined);
  else if (isConstant(key)) writeAny(out, key, 0, undefined);
  else writeComposite(out, key, depth);
}

function writeComposite(out: ByteWriter, key: unknown, depth: number): void {
  const kind = keyKindOf(key, depth);
  if (kind === "array") {
    const parts = key as unknown[];
    out.byte(ARRAY);
    out.varint(parts.length);
    for (let i = 0; i < parts.length; i++) writePart(out, parts[i], depth + 1);
  } else if (kind === "object") {
    const names = Object.keys(key as Fields).sort();
    out.byte(OBJECT);
    out.bytes(shapeToWrite(names).bytes);
    for (const name of names) writePart(out, (key as Fields)[name], depth + 1);
  } else if (kind === "bytes") writeBuffer(out, key as Uint8Array);
  else writeAny(out, key, 0, undefined);
}

/** Whole numbers come back as numbers within ±(2^53 - 1) and as bigints beyond, fields sorted, and bytes as a Buffer. */
export function readKey(input: ByteReader): unknown {
  return readAny(input, 0, undefined);
}

/** What `readKey` would give: a copy that nobody else can change, and that keeps no larger string or buffer alive. */
export function ownKey(key: unknown): unknown {
  if (typeof key === "string") return ownText(key);
  return typeof key === "number" && (key | 0) === key ? key | 0 : ownPart(key, 0);
}

function ownPart(key: unknown, depth: number): unknown {
  if (typeof key === "string") return ownText(key);
  if (isNumeric(key)) return canonicalNumber(key);
  if (isConstant(key)) return key;
  switch (keyKindOf(key, depth)) {
    case "array": {
      const parts = key as unknown[];
      const copy = new Array<unknown>(parts.length);
      for (let i = 0; i < parts.length; i++) copy[i] = ownPart(parts[i], depth + 1);
      return copy;
    }
    case "object": {
      const copy: Fields = {};
      for (const name of Object.keys(key as Fields).sort()) {
        setField(copy, name, ownPart((key as Fields)[name], depth + 1));
      }
      return copy;
    }
    case "date":
      return new Date((key as Date).getTime());
    case "bytes":
      return ownBuffer(key as Uint8Array);
  }
}
