import { MillraceError } from "../base/errors.js";
import { classNameOf, kindOf } from "./value/kind.js";

/** How many arrays and objects may stand inside one another in a key. */
export const MAX_KEY_DEPTH = 32;

export type KeyKind = "array" | "object" | "date" | "bytes";

/** The kind of a key that is not a primitive, found inside `depth` others. Throws BAD_KEY if it is not a key. */
export function keyKindOf(key: unknown, depth: number): KeyKind {
  if (typeof key !== "object" || key === null || depth >= MAX_KEY_DEPTH) throw badKey(key, depth);
  const kind = kindOf(key);
  if (kind === "array" || kind === "object" || kind === "date") return kind;
  if (kind === "bare") return "object";
  if (kind === "buffer" || (kind === "typed" && classNameOf(key) === "Uint8Array")) return "bytes";
  throw badKey(key, depth);
}

function badKey(part: unknown, depth: number): MillraceError {
  const subject = depth === 0 ? "A key is" : "A key contains";
  const advice =
    "A key can be a string, number, bigint, boolean, null, undefined, Date or Uint8Array, or an array or plain object of those.";
  let message: string;
  if (typeof part !== "object" || part === null) message = `${subject} a ${typeof part}. ${advice}`;
  else if (typeof (part as Promise<unknown>).then === "function") {
    message = `${subject} a Promise. A key function can't be async: do the waiting in mapAsync, before the key is taken.`;
  } else if (depth >= MAX_KEY_DEPTH) {
    message = `A key is nested more than ${MAX_KEY_DEPTH} levels deep, or contains itself. Key by a few of its fields instead.`;
  } else if (kindOf(part) === "message") {
    message = `${subject} a Protobuf message with defaults. Key by some of its fields instead.`;
  } else message = `${subject} an instance of ${classNameOf(part)}. ${advice}`;
  return new MillraceError("BAD_KEY", message);
}

/** The one form of a number or bigint key: whole numbers are numbers within ±(2^53 - 1), and bigints beyond. */
export function canonicalNumber(key: number | bigint): number | bigint {
  const number = Number(key);
  if (Number.isSafeInteger(number)) return number === 0 ? 0 : number;
  return typeof key === "number" && Number.isInteger(key) ? BigInt(key) : key;
}
