import { checkInteger } from "../../base/options.js";
import type { Aggregator } from "../../graph/aggregator.js";
import { type Numeric, numberReader } from "./numeric.js";

/** Parallel arrays, highest score first. */
interface Ranking<T> {
  scores: Numeric[];
  values: T[];
}

/** The `n` elements for which `by` is highest, highest first. Among equals, those that reach it first win. */
export function top<N extends Numeric = number>(n: number): Aggregator<N, unknown, N[]>;
export function top<T>(n: number, by: (value: T) => Numeric): Aggregator<T, unknown, T[]>;
export function top<T>(n: number, by?: (value: T) => Numeric): Aggregator<T, Ranking<T>, T[]> {
  checkInteger("The size of top()", n, 1);
  const read = numberReader("top()", by);

  function offer(ranking: Ranking<T>, score: Numeric, value: T): Ranking<T> {
    const { scores, values } = ranking;
    if (scores.length >= n && score <= scores[n - 1]) return ranking;
    let low = 0;
    for (let high = scores.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (scores[middle] >= score) low = middle + 1;
      else high = middle;
    }
    scores.splice(low, 0, score);
    values.splice(low, 0, value);
    if (scores.length > n) scores.length = values.length = n;
    return ranking;
  }

  return {
    signature: "top",
    create: () => ({ scores: [], values: [] }),
    add: (ranking, value) => offer(ranking, read(value), value),
    merge(into, { scores, values }) {
      for (let i = 0; i < scores.length; i++) offer(into, scores[i], values[i]);
      return into;
    },
    result: (ranking) => ranking.values.slice(0, n),
  };
}
