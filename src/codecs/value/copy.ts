import { Unwritable } from "../unwritable.js";
import { kindOf, matchFieldsOf, ownBuffer, setField } from "./kind.js";
import { MAX_VALUE_DEPTH } from "./tags.js";
import { unstorable } from "./unstorable.js";

/** Remembering copies, to end a cycle, is slow. It is done only in a second attempt, once the first has got this deep. */
const WATCH_DEPTH = 16;
const TOO_DEEP = Symbol("too deep");

/** A deep copy of plain objects, Protobuf messages, arrays, Map, Set, Date and typed arrays. Anything else is shared. */
export function copyValue<T>(value: T): T {
  try {
    return copy(value, 0, undefined) as T;
  } catch (thrown) {
    if (thrown !== TOO_DEEP) throw thrown;
    return copy(value, 0, new Map()) as T;
  }
}

function copy(value: unknown, depth: number, copies: Map<object, unknown> | undefined): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (copies?.has(value)) return copies.get(value);
  if (copies === undefined && depth >= WATCH_DEPTH) throw TOO_DEEP;
  if (depth >= MAX_VALUE_DEPTH) throw unstorable(Unwritable.tooDeep(MAX_VALUE_DEPTH));
  const kind = kindOf(value);
  switch (kind) {
    case "object":
    case "bare":
    case "message": {
      const source = value as Record<string, unknown>;
      const object: Record<string, unknown> =
        kind === "object" ? { ...source } : Object.setPrototypeOf({ ...source }, Object.getPrototypeOf(value));
      copies?.set(value, object);
      for (const name of Object.keys(object)) {
        if (typeof object[name] === "object") setField(object, name, copy(object[name], depth + 1, copies));
      }
      return object;
    }
    case "array": {
      const items = (value as unknown[]).slice();
      copies?.set(value, items);
      for (let i = 0; i < items.length; i++) {
        if (typeof items[i] === "object") items[i] = copy(items[i], depth + 1, copies);
      }
      const fields = matchFieldsOf(value as unknown[]);
      return fields ? Object.assign(items, copy(fields, depth + 1, copies)) : items;
    }
    case "map": {
      const map = new Map<unknown, unknown>();
      copies?.set(value, map);
      for (const [key, item] of value as typeof map)
        map.set(copy(key, depth + 1, copies), copy(item, depth + 1, copies));
      return map;
    }
    case "set": {
      const set = new Set<unknown>();
      copies?.set(value, set);
      for (const item of value as typeof set) set.add(copy(item, depth + 1, copies));
      return set;
    }
    case "date":
      return new Date((value as Date).getTime());
    case "buffer":
      return ownBuffer(value as Buffer);
    case "typed":
      return (value as Uint8Array).slice();
    default:
      return value;
  }
}
