import type { Aggregator } from "../../graph/aggregator.js";

function add<T>(list: T[], value: T): T[] {
  list.push(value);
  return list;
}

/** All the elements, in the order in which they came. They must fit in memory; those of `groupByKey` need not. */
export function toList<T>(): Aggregator<T, unknown, T[]>;
export function toList<T>(): Aggregator<T, T[], T[]> {
  return {
    signature: "toList",
    needsOrder: true,
    keepsAll: true,
    create: () => [],
    add,
    halves: { prepare: (value) => value, apply: add },
    merge(into, other) {
      for (const value of other) into.push(value);
      return into;
    },
    result: (list) => list.slice(),
  };
}
