// From an element to the document that is stored. It is always a copy, so the element stays untouched.
import type { Document } from "mongodb";
import { MillraceError, show } from "../../base/errors.js";

const { types } = process.getBuiltinModule("node:util");

/** MongoDB's own limit. A cycle runs into it too. */
const MAX_DEPTH = 100;

/**
 * The driver reads meaning into some field names: `_bsontype` names a class, and `$ref` with `$id` is rewritten as a
 * reference. Such names carry this mark until they are put into a Map, where the driver takes any name as it is.
 */
const MARK = "~";
const needsMark = (name: string): boolean =>
  name[0] === "$" || name[0] === MARK || name === "_bsontype" || name === "__proto__";

/** An ObjectId, a Decimal128 and the like, from any copy of the driver. JSON can imitate the field, but not a class. */
export function bsonTypeOf(value: object): string | undefined {
  const type: unknown = Object.getPrototypeOf(value)?._bsontype;
  return typeof type === "string" ? type : undefined;
}

export function badDocument(message: string): MillraceError {
  return new MillraceError("MONGO_BAD_DOCUMENT", message);
}

function refuse(field: string, what: string): never {
  throw badDocument(`The field ${show(field)} can't be stored in MongoDB: it is ${what}.`);
}

function isScalar(value: object): boolean {
  return types.isUint8Array(value) || types.isRegExp(value) || bsonTypeOf(value) !== undefined;
}

function convert(value: unknown, field: string, depth: number): unknown {
  if (typeof value !== "object") {
    if (typeof value === "bigint" && BigInt.asIntN(64, value) !== value) {
      refuse(field, "an integer of more than 64 bits; store it as text");
    }
    if (typeof value === "function" || typeof value === "symbol") refuse(field, `a ${typeof value}; leave it out`);
    return value ?? null;
  }
  if (value === null) return null;
  if (depth >= MAX_DEPTH) refuse(field, `nested more than ${MAX_DEPTH} levels deep, or part of a cycle; flatten it`);
  if (Object.getPrototypeOf(value) === Object.prototype) return convertFields(value, depth + 1);
  if (Array.isArray(value) || types.isSet(value)) return Array.from(value, (item) => convert(item, field, depth + 1));
  if (types.isDate(value)) return Number.isNaN(value.getTime()) ? refuse(field, "an invalid Date; use null") : value;
  if (isScalar(value)) return value;
  if (types.isTypedArray(value)) return Array.from<unknown>(value).map((item) => convert(item, field, depth + 1));
  if (types.isNativeError(value))
    return convertFields({ ...value, name: value.name, message: value.message }, depth + 1);
  if (!isRecord(value)) refuse(field, `${show(value)}; turn it into plain data`);
  return convertFields(value, depth + 1);
}

function isMap(value: object): value is Map<unknown, unknown> {
  return types.isMap(value) || value instanceof Map;
}

/** False for a URL, a promise and the like, whose content is not in fields and would be stored as `{}`. */
function isRecord(value: object): boolean {
  return isMap(value) || (Object.prototype.toString.call(value) === "[object Object]" && !bsonTypeOf(value));
}

function convertFields(value: object, depth: number): Document {
  const document: Document = {};
  const map = Object.getPrototypeOf(value) !== Object.prototype && isMap(value) ? value : undefined;
  for (const name of map ? map.keys() : Object.keys(value)) {
    if (typeof name !== "string") refuse(String(name), "named by a key of a Map that is not a string; use strings");
    const item = map ? map.get(name) : (value as Document)[name];
    if (item !== undefined) document[needsMark(name) ? MARK + name : name] = convert(item, name, depth);
  }
  return document;
}

export function toDocument(value: unknown): Document {
  if (typeof value !== "object" || value === null || !isRecord(value)) {
    throw badDocument(`A MongoDB document must be an object, but this is ${show(value)}; wrap it, as in { value }.`);
  }
  const document = convertFields(value, 1);
  // They would be refused by older servers, and can't be queried on newer ones.
  for (const name in document) {
    if (name.startsWith(`${MARK}$`)) refuse(name.slice(1), "a top-level field that starts with $; rename or nest it");
  }
  return document;
}

export function toId(value: unknown): unknown {
  return convert(value, "_id", 1);
}

function hasOperator(value: unknown): boolean {
  if (typeof value !== "object" || value === null || isScalar(value)) return false;
  return Object.entries(value).some(([name, item]) => name.startsWith(`${MARK}$`) || hasOperator(item));
}

/** Takes a converted value. Whatever passes here means only itself in a filter. */
export function checkId(id: unknown): void {
  const isPattern = typeof id === "object" && id !== null && (types.isRegExp(id) || bsonTypeOf(id) === "BSONRegExp");
  if (id === null) refuse("_id", "null or undefined, so all such elements would share one document; give each an id");
  if (Array.isArray(id) || isPattern) refuse("_id", "an array or a regular expression; use text or an object");
  if (hasOperator(id)) refuse("_id", "an object with a field that starts with $; rename that field");
  if (typeof id === "string" && /\p{Surrogate}/u.test(id)) refuse("_id", "text with half a surrogate pair; repair it");
}

/** Takes the marks off a document that was read back. Objects with no marked name are changed in place. */
export function unmark(value: unknown): unknown {
  if (typeof value !== "object" || value === null || isScalar(value)) return value;
  const fields = value as Document;
  const names = Object.keys(fields);
  for (const name of names) fields[name] = unmark(fields[name]);
  if (!names.some((name) => name[0] === MARK)) return value;
  return new Map(names.map((name) => [name[0] === MARK ? name.slice(1) : name, fields[name]]));
}
