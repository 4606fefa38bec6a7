import type { Aggregator } from "../../graph/aggregator.js";
import { type Numeric, numberReader } from "./numeric.js";
import { addToTotal, mergeTotals, type Total, totalValue } from "./total.js";

/** The average of the elements, or of what `pick` takes from each. The mean of none is NaN. */
export function mean<N extends Numeric = number>(): Aggregator<N, unknown, number>;
export function mean<T>(pick: (value: T) => Numeric): Aggregator<T, unknown, number>;
export function mean<T>(pick?: (value: T) => Numeric): Aggregator<T, { total: Total; count: number }, number> {
  const read = numberReader("mean()", pick);
  return {
    signature: "mean",
    create: () => ({ total: 0, count: 0 }),
    add(seen, value) {
      seen.total = addToTotal(seen.total, read(value));
      seen.count++;
      return seen;
    },
    merge(into, other) {
      into.total = mergeTotals(into.total, other.total);
      into.count += other.count;
      return into;
    },
    result: (seen) => Number(totalValue(seen.total)) / seen.count,
  };
}
