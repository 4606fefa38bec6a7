// HyperLogLog, with the estimator of Ertl's "New cardinality estimation algorithms for HyperLogLog sketches" (2017),
// which needs no table of corrections.
import { checkFunction, checkInteger, checkOptionNames } from "../../base/options.js";
import { hashKey } from "../../codecs/key-hash.js";
import type { Aggregator } from "../../graph/aggregator.js";

/** The hashes themselves while they are few, then one register per bucket. */
type Sketch = Set<number> | Uint8Array;

/**
 * Estimates how many different elements there are, or different results of `pick`. They are compared as keys are.
 * The standard error is 1.04 / √(2^precision), up to a billion values: 0.8% at the default precision of 14, which takes
 * at most 16 KB. Up to 2^precision / 16 values, the count is exact unless two 32-bit hashes collide.
 */
export function approxDistinct<T>(
  pick: (value: T) => unknown = (value) => value,
  options: { /** From 4 to 18. */ readonly precision?: number } = {},
): Aggregator<T, unknown, number> {
  checkFunction("The first argument of approxDistinct()", pick);
  checkOptionNames("approxDistinct()", options, ["precision"]);
  const precision = checkInteger("The precision of approxDistinct()", options.precision ?? 14, 4, 18);

  function insert(sketch: Sketch, hash: number): Sketch {
    if (sketch instanceof Set) {
      if (sketch.add(hash).size <= 2 ** precision / 16) return sketch;
      return [...sketch].reduce(insert, new Uint8Array(2 ** precision));
    }
    const bucket = hash >>> (32 - precision);
    const rank = Math.min(Math.clz32(hash << precision), 32 - precision) + 1;
    if (rank > sketch[bucket]) sketch[bucket] = rank;
    return sketch;
  }

  const sketching: Aggregator<T, Sketch, number> = {
    signature: `approxDistinct(${precision})`,
    create: () => new Set(),
    add: (sketch, value) => insert(sketch, hashKey(pick(value)) | 0),
    halves: { prepare: (value) => hashKey(pick(value)) | 0, apply: insert },
    merge(into, other) {
      if (other instanceof Set) return [...other].reduce(insert, into);
      if (into instanceof Set) return [...into].reduce(insert, other);
      for (let i = 0; i < into.length; i++) into[i] = Math.max(into[i], other[i]);
      return into;
    },
    result: (sketch) => (sketch instanceof Set ? sketch.size : estimate(sketch, 32 - precision)),
  };
  return sketching;
}

function estimate(registers: Uint8Array, rankBits: number): number {
  const buckets = registers.length;
  const withRank = new Uint32Array(rankBits + 2);
  for (const rank of registers) withRank[rank]++;
  let weight = buckets * tau(1 - withRank[rankBits + 1] / buckets);
  for (let rank = rankBits; rank >= 1; rank--) weight = (weight + withRank[rank]) / 2;
  weight += buckets * sigma(withRank[0] / buckets);
  return Math.round(buckets ** 2 / (2 * Math.LN2 * weight));
}

/** Stands in for the empty registers. Like `tau`, it is a series that has converged long before 64 terms. */
function sigma(share: number): number {
  let total = share;
  for (let k = 1; k < 64; k++) total += share ** (2 ** k) * 2 ** (k - 1);
  return total;
}

/** Stands in for the full registers. */
function tau(share: number): number {
  let total = 1 - share;
  for (let k = 1; k < 64; k++) total -= (1 - share ** (2 ** -k)) ** 2 * 2 ** -k;
  return total / 3;
}
