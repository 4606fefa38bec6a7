import { MillraceError, show } from "../../base/errors.js";
import { checkFunction } from "../../base/options.js";
import type { Aggregator } from "../../graph/aggregator.js";

/** A `Map` compares objects by identity, so it could never find one again. */
type MapKey = string | number | bigint | boolean | null | undefined;
type Entry = [key: MapKey, value: unknown];

/** A `Map` of the elements, or of what `value` takes from each. Of two with the same key, the later one stays. */
export function toMap<T, K extends MapKey>(key: (element: T) => K): Aggregator<T, unknown, Map<K, T>>;
export function toMap<T, K extends MapKey, V>(
  key: (element: T) => K,
  value: (element: T) => V,
): Aggregator<T, unknown, Map<K, V>>;
export function toMap<T>(
  key: (element: T) => MapKey,
  value: (element: T) => unknown = (element) => element,
): Aggregator<T, Map<MapKey, unknown>, Map<MapKey, unknown>> {
  checkFunction("The key of toMap()", key);
  checkFunction("The value of toMap()", value);
  return {
    signature: "toMap",
    needsOrder: true,
    create: () => new Map(),
    add: (map, element) => map.set(checkKey(key(element)), value(element)),
    halves: {
      prepare: (element): Entry => [checkKey(key(element)), value(element)],
      apply: (map, [name, entry]: Entry) => map.set(name, entry),
      slotOf: ([name]: Entry) => name,
    },
    merge(into, other) {
      for (const [name, entry] of other) into.set(name, entry);
      return into;
    },
    result: (map) => new Map(map),
  };
}

function checkKey(key: MapKey): MapKey {
  if (typeof key !== "object" || key === null) return key;
  throw new MillraceError("BAD_KEY", `toMap() got the key ${show(key)}, which a Map can't find. Use text or a number.`);
}
