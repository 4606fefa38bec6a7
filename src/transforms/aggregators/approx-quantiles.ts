// Counts values in buckets that grow geometrically, as DDSketch does. Unlike a sketch that samples, it gives the same
// result however its input was ordered, batched or merged.
import { show, usageError } from "../../base/errors.js";
import type { Aggregator } from "../../graph/aggregator.js";
import { type Numeric, numberReader } from "./numeric.js";

const RELATIVE_ERROR = 0.01;
const GROWTH = (1 + RELATIVE_ERROR) / (1 - RELATIVE_ERROR);
const LOG_GROWTH = Math.log(GROWTH);
/** Lifts the bucket of the smallest number above 0, so that a bucket has the sign and the order of its values. */
const LIFT = 40_000;
const EXACT_UP_TO = 128;

interface Histogram {
  counts: Map<number, number>;
  min: number;
  max: number;
}

/** The values themselves while they are few. */
type Sketch = number[] | Histogram;

/**
 * Estimates quantiles of the elements, or of what `pick` takes from each: `[0.5, 0.99]` gives the median and the 99th
 * percentile, by nearest rank. Each is within 1% of the true value, so measure times from a near origin, not from the
 * epoch. The fractions 0 and 1 are exact, and so are all up to 128 values. Those of no values are NaN. The sketch grows
 * by 115 counters for each factor of ten that the values span.
 */
export function approxQuantiles<N extends Numeric = number>(
  fractions: readonly number[],
): Aggregator<N, unknown, number[]>;
export function approxQuantiles<T>(
  fractions: readonly number[],
  pick: (value: T) => Numeric,
): Aggregator<T, unknown, number[]>;
export function approxQuantiles<T>(
  fractions: readonly number[],
  pick?: (value: T) => Numeric,
): Aggregator<T, Sketch, number[]> {
  if (!Array.isArray(fractions) || !fractions.every((f) => typeof f === "number" && f >= 0 && f <= 1)) {
    throw usageError(
      "BAD_OPTION",
      `approxQuantiles() takes fractions from 0 to 1, such as [0.5, 0.99], but got ${show(fractions)}.`,
    );
  }
  const read = numberReader("approxQuantiles()", pick);
  return {
    signature: "approxQuantiles",
    create: () => [],
    add: (sketch, value) => insert(sketch, Number(read(value))),
    halves: { prepare: (value) => Number(read(value)), apply: insert },
    merge,
    result: (sketch) => quantiles(sketch, fractions),
  };
}

function insert(sketch: Sketch, value: number): Sketch {
  if (Array.isArray(sketch)) {
    if (sketch.push(value) <= EXACT_UP_TO) return sketch;
    return sketch.reduce<Sketch>(insert, { counts: new Map(), min: Infinity, max: -Infinity });
  }
  const bucket = value === 0 ? 0 : Math.sign(value) * (Math.ceil(Math.log(Math.abs(value)) / LOG_GROWTH) + LIFT);
  sketch.counts.set(bucket, (sketch.counts.get(bucket) ?? 0) + 1);
  sketch.min = Math.min(sketch.min, value);
  sketch.max = Math.max(sketch.max, value);
  return sketch;
}

function merge(into: Sketch, other: Sketch): Sketch {
  if (Array.isArray(other)) return other.reduce(insert, into);
  if (Array.isArray(into)) return into.reduce<Sketch>(insert, other);
  for (const [bucket, count] of other.counts) into.counts.set(bucket, (into.counts.get(bucket) ?? 0) + count);
  into.min = Math.min(into.min, other.min);
  into.max = Math.max(into.max, other.max);
  return into;
}

/** From 1. The slack keeps a product such as 0.07 × 100, which is a hair above 7, from rounding up. */
const rankOf = (fraction: number, size: number): number => Math.max(1, Math.ceil(fraction * size * (1 - 1e-15)));

function quantiles(sketch: Sketch, fractions: readonly number[]): number[] {
  if (Array.isArray(sketch)) {
    const sorted = Float64Array.from(sketch).sort();
    return fractions.map((fraction) => sorted[rankOf(fraction, sorted.length) - 1] ?? Number.NaN);
  }
  const buckets = [...sketch.counts].sort(([a], [b]) => a - b);
  const size = buckets.reduce((total, [, count]) => total + count, 0);
  return fractions.map((fraction) => {
    const rank = rankOf(fraction, size);
    if (rank === 1) return sketch.min;
    if (rank === size) return sketch.max;
    let at = 0;
    for (let seen = buckets[0][1]; seen < rank; seen += buckets[at][1]) at++;
    const [bucket] = buckets[at];
    const middle = Math.sign(bucket) * GROWTH ** (Math.abs(bucket) - LIFT - 1) * (1 + RELATIVE_ERROR);
    return Math.min(sketch.max, Math.max(sketch.min, middle));
  });
}
