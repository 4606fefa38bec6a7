import type { Aggregator } from "../../graph/aggregator.js";
import { type Numeric, type NumericResult, numberReader } from "./numeric.js";

/** The lowest of the elements, or of what `pick` takes from each. The lowest of none is Infinity. */
export function min<N extends Numeric = number>(): Aggregator<N, unknown, NumericResult<N>>;
export function min<T, N extends Numeric>(pick: (value: T) => N): Aggregator<T, unknown, NumericResult<N>>;
export function min<T>(pick?: (value: T) => Numeric): Aggregator<T, unknown, unknown> {
  return extreme("min", pick, Infinity, (a, b) => b < a);
}

/** The highest of the elements, or of what `pick` takes from each. The highest of none is -Infinity. */
export function max<N extends Numeric = number>(): Aggregator<N, unknown, NumericResult<N>>;
export function max<T, N extends Numeric>(pick: (value: T) => N): Aggregator<T, unknown, NumericResult<N>>;
export function max<T>(pick?: (value: T) => Numeric): Aggregator<T, unknown, unknown> {
  return extreme("max", pick, -Infinity, (a, b) => b > a);
}

function extreme<T>(
  signature: string,
  pick: ((value: T) => Numeric) | undefined,
  ofNone: number,
  isBeaten: (best: Numeric, by: Numeric) => boolean,
): Aggregator<T, Numeric, Numeric> {
  const read = numberReader(`${signature}()`, pick);
  const choose = (best: Numeric, next: Numeric): Numeric => (isBeaten(best, next) ? next : best);
  return {
    signature,
    create: () => ofNone,
    add: (best, value) => choose(best, read(value)),
    halves: { prepare: read, apply: choose },
    merge: choose,
    result: (best) => best,
  };
}
