import type { Aggregator } from "../../graph/aggregator.js";
import { type Numeric, numberReader } from "./numeric.js";
import { addToTotal, mergeTotals, quotientOf, type Total } from "./total.js";

interface Seen {
  total: Total;
  count: number;
}

function include(seen: Seen, value: Numeric): Seen {
  seen.total = addToTotal(seen.total, value);
  seen.count++;
  return seen;
}

/** The average of the elements, or of what `pick` takes from each. The mean of none is NaN. */
export function mean<N extends Numeric = number>(): Aggregator<N, unknown, number>;
export function mean<T>(pick: (value: T) => Numeric): Aggregator<T, unknown, number>;
export function mean<T>(pick?: (value: T) => Numeric): Aggregator<T, Seen, number> {
  const read = numberReader("mean()", pick);
  return {
    signature: "mean",
    create: () => ({ total: 0, count: 0 }),
    add: (seen, value) => include(seen, read(value)),
    halves: { prepare: read, apply: include },
    merge(into, other) {
      into.total = mergeTotals(into.total, other.total);
      into.count += other.count;
      return into;
    },
    result: ({ total, count }) => quotientOf(total, count),
  };
}
