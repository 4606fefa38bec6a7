// The MongoDB driver's classes, such as ObjectId and Decimal128, are stored as the BSON of `{ v: value }`.
import { createRequire } from "node:module";
import { damaged } from "../byte-reader.js";
import { Unwritable } from "../unwritable.js";
import { classNameOf } from "./kind.js";

interface Bson {
  serialize(document: object): Uint8Array;
  deserialize(bytes: Uint8Array, options: object): Record<string, unknown>;
  readonly EJSON: { serialize(value: unknown, options: object): unknown };
}

/** Numbers and patterns keep their BSON types, so that writing the result gives the same bytes. */
export const EXACT = { promoteValues: false, promoteLongs: false, bsonRegExp: true } as const;

let library: Bson | undefined;

/** A bundle has its own copy of the driver, which `require` can't find. */
export function useBson(bson: Bson): void {
  library = bson;
}

/** Loading the driver takes long, so it waits until there is such a value. */
function bson(): Bson {
  library ??= createRequire(import.meta.url)("mongodb").BSON as Bson;
  return library;
}

export function encodeBson(value: object): Uint8Array {
  // BSON has no unsigned integer, so that would come back as another number.
  const { _bsontype: type, unsigned } = value as { _bsontype: string; unsigned?: boolean };
  if (type === "Long" && unsigned) throw new Unwritable("an unsigned Long");
  try {
    return bson().serialize({ v: value });
  } catch {
    throw new Unwritable(`an instance of ${classNameOf(value)}`);
  }
}

export function decodeBson(bytes: Uint8Array): unknown {
  const library = bson();
  try {
    // Binary values are views of the input, so it must be a copy.
    return library.deserialize(new Uint8Array(bytes), EXACT).v;
  } catch {
    throw damaged("a BSON value is malformed");
  }
}

/** Such as `{ $oid: "…" }`. */
export function toExtendedJson(value: object): unknown {
  return bson().EJSON.serialize(value, { relaxed: false });
}
