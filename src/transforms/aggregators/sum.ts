import type { Aggregator } from "../../graph/aggregator.js";
import { type Numeric, type NumericResult, numberReader } from "./numeric.js";
import { addToTotal, mergeTotals, type Total, totalValue } from "./total.js";

/**
 * Adds up the elements, or what `pick` takes from each. The sum of none is 0. A sum of whole numbers with a `bigint`
 * among them is an exact `bigint`; any other is a number.
 */
export function sum<N extends Numeric = number>(): Aggregator<N, unknown, NumericResult<N>>;
export function sum<T, N extends Numeric>(pick: (value: T) => N): Aggregator<T, unknown, NumericResult<N>>;
export function sum<T>(pick?: (value: T) => Numeric): Aggregator<T, unknown, unknown> {
  const read = numberReader("sum()", pick);
  return {
    signature: "sum",
    create: () => 0,
    add: (total: Total, value) => addToTotal(total, read(value)),
    halves: { prepare: read, apply: addToTotal },
    merge: mergeTotals,
    result: totalValue,
  };
}
