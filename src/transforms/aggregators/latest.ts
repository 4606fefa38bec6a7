import type { Aggregator } from "../../graph/aggregator.js";

function add<T>(last: T[], value: T): T[] {
  last[0] = value;
  return last;
}

/** The element that came last, or `undefined` for none. For the newest by a time of its own, use `top(1, by)`. */
export function latest<T>(): Aggregator<T, unknown, T | undefined>;
export function latest<T>(): Aggregator<T, T[], T | undefined> {
  return {
    signature: "latest",
    needsOrder: true,
    // A list of at most one, because `undefined` can be an element too.
    create: () => [],
    add,
    halves: { prepare: (value) => value, apply: add, slotOf: () => undefined },
    merge: (into, other) => (other.length > 0 ? other : into),
    result: (last) => last[0],
  };
}
