import { MillraceError, show } from "../../base/errors.js";
import { checkFunction, checkInteger } from "../../base/options.js";
import type { Aggregator, AnyAggregator } from "../../graph/aggregator.js";
import { compareTexts, compareValues } from "./compare-values.js";
import { isNumeric, type Numeric, notANumber } from "./numeric.js";

type Score = Numeric | string;

/** Parallel arrays, highest score first. */
interface Ranking<T> {
  scores: Score[];
  values: T[];
  /** How many at the end are still in the order in which they came. */
  unsorted?: number;
}

/** Up to this size a newcomer is put in its place at once. A longer ranking sorts its newcomers in bulk. */
const SHORT = 64;
const NUMERAL = /^\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*$/i;

/**
 * The `n` elements for which `by` is highest, highest first. It ranks numbers, or text by code point. Among equals, those
 * that reach it first win; among the results of a grouping, which come in no set order, the lowest elements do.
 */
export function top<N extends Score = number>(n: number): Aggregator<N, unknown, N[]>;
export function top<T>(n: number, by: (value: T) => Score): Aggregator<T, unknown, T[]>;
export function top<T>(n: number, by?: (value: T) => Score): Aggregator<T, Ranking<T>, T[]> {
  checkInteger("The size of top()", n, 1);
  if (by !== undefined) checkFunction("The argument of top()", by);
  return {
    ...ranker(n, by, () => 0),
    needsOrder: true,
    unordered: () => ranker(n, by, compareValues) as AnyAggregator,
  };
}

/** Text of digits is refused, because "9" would rank above "10". */
function checkScore(score: unknown, other: Score | undefined, element: unknown, isPicked: boolean): Score {
  const isText = typeof score === "string" && !NUMERAL.test(score);
  if (isText ? typeof (other ?? "") === "string" : isNumeric(score) && typeof other !== "string") return score as Score;
  if (typeof other !== "string" || !isNumeric(score)) throw notANumber("top()", score, element, isPicked);
  const problem = `top() is ranking text, such as ${show(other)}, and can't compare ${show(score)} with it.`;
  throw new MillraceError("NOT_A_NUMBER", `${problem} Convert such values or filter them out first.`);
}

function ranker<T>(
  n: number,
  by: ((value: T) => Score) | undefined,
  breakTie: (a: T, b: T) => number,
): Aggregator<T, Ranking<T>, T[]> {
  const scoreOf = (value: T, { scores }: Ranking<T>): Score =>
    checkScore(by ? by(value) : value, scores[0], value, by !== undefined);

  /** Negative if the newcomer goes before the element at `at`. */
  function compare(score: Score, value: T, { scores, values }: Ranking<T>, at: number): number {
    const other = scores[at];
    const order =
      typeof score === "string"
        ? compareTexts(other as string, score)
        : Number((other as Numeric) > score) - Number(score > (other as Numeric));
    return order || breakTie(value, values[at]);
  }

  function sort(ranking: Ranking<T>): Ranking<T> {
    const { scores, values, unsorted } = ranking;
    if (!unsorted) return ranking;
    const order = scores.map((_, at) => at).sort((a, b) => compare(scores[a], values[a], ranking, b));
    order.length = Math.min(order.length, n);
    return Object.assign(ranking, {
      scores: order.map((at) => scores[at]),
      values: order.map((at) => values[at]),
      unsorted: 0,
    });
  }

  function offer(ranking: Ranking<T>, score: Score, value: T): Ranking<T> {
    const { scores, values, unsorted = 0 } = ranking;
    if (scores.length - unsorted >= n && compare(score, value, ranking, n - 1) >= 0) return ranking;
    if (n > SHORT || unsorted > 0) {
      scores.push(score);
      values.push(value);
      ranking.unsorted = unsorted + 1;
      return scores.length < 2 * n ? ranking : sort(ranking);
    }
    let low = 0;
    for (let high = scores.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (compare(score, value, ranking, middle) >= 0) low = middle + 1;
      else high = middle;
    }
    scores.splice(low, 0, score);
    values.splice(low, 0, value);
    if (scores.length > n) scores.length = values.length = n;
    return ranking;
  }

  return {
    signature: `top(${n})`,
    create: () => ({ scores: [], values: [] }),
    add: (ranking, value) => offer(ranking, scoreOf(value, ranking), value),
    halves: {
      prepare: (value, ranking) => [scoreOf(value, ranking), value],
      apply: (ranking, [score, value]: [Score, T]) => offer(ranking, score, value),
    },
    merge(into, { scores, values }) {
      if (scores.length > 0) checkScore(scores[0], into.scores[0], values[0], by !== undefined);
      for (let i = 0; i < scores.length; i++) offer(into, scores[i], values[i]);
      return into;
    },
    result: (ranking) => sort(ranking).values.slice(0, n),
  };
}
