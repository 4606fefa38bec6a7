// From a stored document to an element.
import type { Binary, Document, Long } from "mongodb";
import { show, usageError } from "../../base/errors.js";
import { checkChoice } from "../../base/options.js";
import { isSchema, type Schema, validate } from "../../base/schema.js";
import { useBson } from "../../codecs/value/bson.js";
import { kindOf, setField } from "../../codecs/value/kind.js";
import { bsonTypeOf } from "./document.js";

export interface DocumentOptions<T> {
  /** Checks each document and gives it its type. One that doesn't fit goes to `p.failures`. */
  readonly schema?: Schema<T>;
  /**
   * "plain", the default, gives plain data: an ObjectId, UUID or Decimal128 as text, binary as bytes, an
   * integer past 2^53 as a `bigint`. "bson" gives the driver's classes, for numbers too, which `toMongo` writes exactly.
   */
  readonly types?: "plain" | "bson";
}

export interface DocumentReader<T> {
  /** Takes any value that was read with `EXACT`. */
  value(value: unknown): unknown;
  document(document: Document): T;
}

export function documentReader<T>(owner: string, { schema, types = "plain" }: DocumentOptions<T>): DocumentReader<T> {
  const value =
    checkChoice(`The types of ${owner}`, types, ["plain", "bson"]) === "plain" ? toPlain : (v: unknown) => v;
  // A worker that only holds such values never connects. What stops the driver from loading is for a connection to report.
  if (types === "bson") import("mongodb").then(({ BSON }) => useBson(BSON)).catch(() => {});
  if (schema !== undefined && !isSchema(schema)) {
    throw usageError("BAD_OPTION", `The schema of ${owner} must be a Standard Schema, but is ${show(schema)}.`);
  }
  return { value, document: (document) => (schema ? validate(schema, value(document)) : (value(document) as T)) };
}

export function checkQuery(what: string, query: unknown): void {
  if (query === undefined || (typeof query === "object" && query !== null && !Array.isArray(query))) return;
  throw usageError("BAD_OPTION", `${what} must be an object in MongoDB's query language, but is ${show(query)}.`);
}

export function toPlain(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(toPlain);
  const type = bsonTypeOf(value);
  if (type !== undefined) return fromBson(type, value);
  const kind = kindOf(value);
  if (kind !== "object" && kind !== "map") return value;
  const plain: Document = {};
  for (const [name, item] of kind === "map" ? (value as Map<string, unknown>) : Object.entries(value)) {
    setField(plain, name, toPlain(item));
  }
  return plain;
}

function fromBson(type: string, value: Document): unknown {
  switch (type) {
    case "Int32":
    case "Double":
      return value.value;
    case "Long": {
      const number = (value as Long).toNumber();
      return Number.isSafeInteger(number) ? number : (value as Long).toBigInt();
    }
    case "Binary": {
      const binary = value as Binary;
      return binary.sub_type === 4 && binary.length() === 16 ? String(binary.toUUID()) : new Uint8Array(binary.value());
    }
    case "Timestamp":
      return { t: value.t, i: value.i };
    case "BSONRegExp":
      return { pattern: value.pattern, options: value.options };
    case "DBRef":
    case "Code":
      return toPlain(value.toJSON());
    case "MinKey":
    case "MaxKey":
      return type;
    default:
      return value.toString();
  }
}
