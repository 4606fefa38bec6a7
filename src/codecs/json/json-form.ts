import { types } from "node:util";
import { Unwritable } from "../unwritable.js";

/** They have no fields, so they would be written as `{}`. */
const OPAQUE = [RegExp, DataView, WeakMap, WeakSet, WeakRef];

/** What stands for an object in JSON. An ordinary object stands for itself. */
export function jsonForm(value: object, field: string | number): unknown {
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON !== "function" || value instanceof Uint8Array) return builtInForm(value);
  if (value instanceof Date && Number.isNaN(value.getTime())) {
    throw new Unwritable("an invalid Date", "Check the date first, or use null.");
  }
  const form: unknown = toJSON.call(value, String(field));
  return typeof form === "object" && form !== null ? builtInForm(form) : form;
}

function builtInForm(value: object): unknown {
  if (Array.isArray(value)) return value;
  if (value.constructor === Object && (value as Iterable<unknown>)[Symbol.iterator] === undefined) return value;
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length).toString("base64");
  if (value instanceof ArrayBuffer) return Buffer.from(value).toString("base64");
  if (value instanceof Map) return mapForm(value);
  if (value instanceof Error) {
    return { name: value.name, message: value.message, code: (value as { code?: unknown }).code };
  }
  if (value instanceof Promise) throw new Unwritable("a Promise", "Wait for it in a mapAsync step.");
  if (OPAQUE.some((kind) => value instanceof kind)) {
    throw new Unwritable(`a ${value.constructor.name}`, "Convert it to text, bytes or a plain object first.");
  }
  if (types.isBoxedPrimitive(value)) return value.valueOf();
  return Symbol.iterator in value ? Array.from(value as Iterable<unknown>) : value;
}

function mapForm(map: Map<unknown, unknown>): object {
  const object: Record<string, unknown> = Object.create(null);
  for (const [key, value] of map) {
    const isName = typeof key === "string" || typeof key === "number" || typeof key === "bigint";
    // The keys 1 and "1" would be one field.
    if (!isName || String(key) in object) return [...map];
    object[String(key)] = value;
  }
  return object;
}
