import type { Aggregator } from "../../graph/aggregator.js";

/** All the elements, in the order in which they came. They must fit in memory; those of `groupByKey` need not. */
export function toList<T>(): Aggregator<T, unknown, T[]>;
export function toList<T>(): Aggregator<T, T[], T[]> {
  return {
    signature: "toList",
    needsOrder: true,
    keepsAll: true,
    create: () => [],
    add(list, value) {
      list.push(value);
      return list;
    },
    merge(into, other) {
      for (const value of other) into.push(value);
      return into;
    },
    result: (list) => list.slice(),
  };
}
