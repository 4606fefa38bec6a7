import type { Aggregator } from "../../graph/aggregator.js";

/** Counts the elements. */
export function count<T = unknown>(): Aggregator<T, number, number> {
  return {
    signature: "count",
    create: () => 0,
    add: (seen) => seen + 1,
    halves: { prepare: () => undefined, apply: (seen) => seen + 1 },
    merge: (into, other) => into + other,
    result: (seen) => seen,
  };
}
