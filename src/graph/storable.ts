// Tells whether state could hold a value, at much less than the cost of encoding it.
import { isDeepStrictEqual } from "node:util";
import { MillraceError, show, toError } from "../base/errors.js";
import { decodeValue, encodeValue } from "../codecs/value.js";

const STORED_AS_ARRAY = Symbol.for("millrace.storedAsArray");
const UNUSUAL = -Infinity;
const MAX_PLAIN_DEPTH = 32;
/** How many fields and items a value may have in all, for a copy at each use to cost no more than a constant. */
const SMALL_PARTS = 64;

/** What storing the value would throw, or undefined if it can be stored. */
export function storageFault(value: unknown): Error | undefined {
  if (plainParts(value, Infinity, 0) >= 0) return undefined;
  try {
    encodeValue(value);
    return undefined;
  } catch (error) {
    return toError(error);
  }
}

/** Like `storageFault`, and also for a value that would come back with less, such as an error with fields of its own. */
export function exactStorageFault(value: unknown): Error | undefined {
  if (isBare(value, 0)) return undefined;
  const fault = storageFault(value);
  if (fault || isDeepStrictEqual(value, decodeValue(encodeValue(value)))) return fault;
  return new MillraceError("UNSTORABLE_VALUE", `A value can't be stored with all its fields: ${show(value)}.`);
}

function isBare(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return typeof value !== "function" && typeof value !== "symbol";
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Date.prototype || prototype === Buffer.prototype || STORED_AS_ARRAY in value) return true;
  if (depth === MAX_PLAIN_DEPTH || (prototype !== Object.prototype && prototype !== Array.prototype)) return false;
  let count = 0;
  for (const name in value) {
    if (!isBare((value as Record<string, unknown>)[name], depth + 1)) return false;
    count++;
  }
  return !Array.isArray(value) || count === value.length;
}

export function checkStorable(value: unknown): void {
  const fault = storageFault(value);
  if (fault) throw fault;
}

/** True for a value that `copyValue` copies whole, and cheaply. */
export function isSmall(value: unknown): boolean {
  return plainParts(value, SMALL_PARTS, 0) >= 0;
}

/** True for a small plain object with no object in it, which a spread copies. */
export function isFlat(value: unknown): value is object {
  if (typeof value !== "object" || value === null || Object.getPrototypeOf(value) !== Object.prototype) return false;
  let parts = 0;
  for (const name in value) if (typeof value[name as keyof object] === "object" || ++parts > SMALL_PARTS) return false;
  return !(STORED_AS_ARRAY in value);
}

/** False if it has a part that may not be storable; unless `whole`, only among its first. */
export function looksPlain(value: unknown, whole: boolean): boolean {
  return plainParts(value, whole ? Infinity : SMALL_PARTS, 0) > UNUSUAL;
}

/** How much of `room` its parts leave: negative if there are too many, and UNUSUAL if one is not the plainest of data. */
function plainParts(value: unknown, room: number, depth: number): number {
  if (typeof value !== "object") return typeof value === "function" || typeof value === "symbol" ? UNUSUAL : room;
  if (value === null) return room;
  if (depth === MAX_PLAIN_DEPTH) return UNUSUAL;
  const prototype = Object.getPrototypeOf(value);
  let left = room;
  if (prototype === Object.prototype) {
    if (STORED_AS_ARRAY in value) return room;
    for (const name in value) {
      left = plainParts((value as Record<string, unknown>)[name], left - 1, depth + 1);
      if (left < 0) break;
    }
  } else if (prototype === Array.prototype || prototype === Set.prototype || prototype === Map.prototype) {
    for (const item of value as Iterable<unknown>) {
      left = plainParts(item, left - 1, depth + 1);
      if (left < 0) break;
    }
  } else if (prototype === Buffer.prototype || prototype === Uint8Array.prototype) {
    left -= (value as Uint8Array).length >> 6;
  } else if (prototype !== Date.prototype) return UNUSUAL;
  return left;
}
