import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { copyValue } from "../../../src/codecs/value/copy.js";
import * as aggregators from "../../../src/transforms/aggregators/index.js";

const { aggregator, all, approxDistinct, approxQuantiles, count, latest, max, mean, min, sum, toList, toMap, top } =
  aggregators;

const accumulate = (of, values) => values.reduce((seen, value) => of.add(seen, value), of.create());
const fold = (of, values) => of.result(accumulate(of, values));
const range = (size, at = (i) => i) => Array.from({ length: size }, (_, i) => at(i));
const everything = () =>
  all({
    count: count(),
    sum: sum(),
    min: min(),
    max: max(),
    mean: mean(),
    top: top(3),
    list: toList(),
    map: toMap((n) => Number(n) % 2),
    latest: latest(),
    distinct: approxDistinct(undefined, { precision: 8 }),
    quantiles: approxQuantiles([0, 0.5, 1]),
  });

describe("every aggregator", () => {
  test("gives its result", () => {
    expect(fold(everything(), [3, 9, 1, 3, 4])).toEqual({
      ...{ count: 5, sum: 20, min: 1, max: 9, mean: 4, top: [9, 4, 3], list: [3, 9, 1, 3, 4], latest: 4, distinct: 4 },
      map: new Map().set(1, 3).set(0, 4),
      quantiles: [1, 3, 9],
    });
  });

  test("has a result for no values", () => {
    expect(fold(everything(), [])).toEqual({
      ...{ count: 0, sum: 0, min: Infinity, max: -Infinity, mean: NaN, top: [], list: [], map: new Map(), distinct: 0 },
      quantiles: [NaN, NaN, NaN],
    });
  });

  test("gives the same result however its input is split, stored and merged", () => {
    const value = fc.oneof(fc.maxSafeInteger(), fc.bigInt(2n ** 53n, 2n ** 63n));
    const parts = fc.array(fc.array(value, { maxLength: 200, size: "max" }), { maxLength: 4 });
    const holds = fc.property(parts, (lists) => {
      const of = everything();
      const merged = lists.reduce((into, list) => of.merge(into, copyValue(accumulate(of, list))), of.create());
      expect(of.result(merged)).toEqual(fold(of, lists.flat()));
    });
    fc.assert(holds, { seed: 1, numRuns: 60 });
  });

  test("leaves a result alone when more is added", () => {
    const nested = aggregator({
      create: () => ({ seen: [] }),
      add: (into, n) => ({ seen: into.seen.push(n) && into.seen }),
      merge: (into) => into,
      result: ({ seen }) => ({ wrapped: seen }),
    });
    const of = all({ builtIn: everything(), nested });
    const accumulator = accumulate(of, [1, 2]);
    const early = of.result(accumulator);
    of.add(accumulator, 3);
    expect(early).toEqual(fold(of, [1, 2]));
  });
});

describe("numbers", () => {
  test("a sum with a bigint keeps every digit, even if the numbers overflowed before it came", () => {
    const most = Number.MAX_SAFE_INTEGER;
    expect(fold(sum(), [most, most, 1, -7210194211959421178n])).toBe(2n * BigInt(most) + 1n - 7210194211959421178n);
    expect(fold(sum(), [most, 2, -2])).toBe(most);
    expect(fold(sum(), [2n, 0.5])).toBe(2.5);
    expect(fold(sum(), [2n, Infinity])).toBe(Infinity);
    expect(fold(max(), [2 ** 53, 2n ** 53n + 1n])).toBe(2n ** 53n + 1n);
  });

  test.each([["7"], [undefined], [null], [NaN], [new Date(0)]])("%s is refused, with its element", (bad) => {
    for (const make of [sum, min, max, mean, (by) => top(1, by), (by) => approxQuantiles([1], by)]) {
      const of = make((row) => row.bad);
      expect(() => fold(of, [{ bad }])).toThrow(/needs numbers, but got .* from the element \{ bad/);
    }
  });

  test("top keeps the first of equals", () => {
    const longest = top(2, (word) => word.length);
    expect(fold(longest, ["a", "bb", "cc", "dd"])).toEqual(["bb", "cc"]);
  });
});

describe("a sum", () => {
  /** The exact sum in units of 2^-100, rounded once by the language's own conversion. */
  const exact = (values) => Number(values.reduce((total, n) => total + BigInt(n * 2 ** 100), 0n)) / 2 ** 100;

  test("is the exact sum, rounded once, in any order and however it is split", () => {
    const number = fc
      .tuple(fc.maxSafeInteger(), fc.integer({ min: -100, max: 30 }))
      .map(([n, power]) => n * 2 ** power);
    const value = fc.oneof(
      number,
      fc.integer({ min: -50, max: 50 }).map((n) => n / 10),
      fc.constantFrom(2 ** 53, 1, 2 ** -53, 2 ** -100),
    );
    const holds = fc.property(fc.array(fc.array(value), { maxLength: 4 }), (lists) => {
      const of = sum();
      const merged = lists.reduceRight((into, list) => of.merge(into, copyValue(accumulate(of, list))), of.create());
      expect([of.result(merged) + 0, fold(of, lists.flat()) + 0]).toEqual([exact(lists.flat()), exact(lists.flat())]);
    });
    fc.assert(holds, { seed: 1, numRuns: 2000 });
  });

  test.each([
    [[0.1, 0.2, 0.3], 0.6],
    [[1e308, 1e308, -1e308], 1e308],
    [[1e308, 1e308, 0.5], Infinity],
    [[1e100, 1, -1e100], 1],
    [[0.1, Infinity, 0.2], Infinity],
    [[Infinity, -Infinity], Number.NaN],
  ])("of %j is %d", (values, total) => {
    expect([fold(sum(), values), fold(sum(), values.toReversed())]).toEqual([total, total]);
  });
});

test("a mean is right where the sum would overflow", () => {
  expect(fold(mean(), [1e308, 1e308])).toBe(1e308);
});

describe("top", () => {
  test("of any size agrees with a stable sort, however it is split", () => {
    const holds = fc.property(
      fc.integer({ min: 1, max: 150 }),
      fc.array(fc.nat(80), { maxLength: 600, size: "max" }),
      fc.nat(600),
      (n, scores, cut) => {
        const of = top(n, ([score]) => score);
        const rows = scores.map((score, index) => [score, index]);
        const merged = of.merge(accumulate(of, rows.slice(0, cut)), copyValue(accumulate(of, rows.slice(cut))));
        expect(of.result(merged)).toEqual(rows.toSorted(([a], [b]) => b - a).slice(0, n));
      },
    );
    fc.assert(holds, { seed: 1, numRuns: 100 });
  });

  test("ranks text by code point, and refuses to mix it with numbers", () => {
    expect(fold(top(3), ["b", "\u{1f600}", "a", "\uffff"])).toEqual(["\u{1f600}", "\uffff", "b"]);
    expect(() => fold(top(1), [1, "n/a"])).toThrow("needs numbers");
    expect(() => fold(top(1), ["n/a", 1])).toThrow("is ranking text");
  });
});

describe("the result of an aggregator of your own", () => {
  const listing = (result) =>
    aggregator({ create: () => [], add: (all, n) => all.push(n) && all, merge: (a) => a, result });
  const running = (of, size) => {
    const accumulator = of.create();
    return range(size).map((n) => of.result(of.add(accumulator, n)));
  };

  test("is mostly taken from a large accumulator with no copy", () => {
    const given = new Set();
    expect(
      running(
        listing((all) => given.add(all) && all.length),
        5000,
      ),
    ).toEqual(range(5000, (n) => n + 1));
    expect(given.size).toBeLessThan(100);
  });

  test("may use the accumulator up, or hold it, at any size", () => {
    expect(
      running(
        listing((all) => all.splice(0).length),
        300,
      ),
    ).toEqual(range(300, (n) => n + 1));
    expect(
      running(
        listing((all) => ({ all })),
        300,
      ).map(({ all }) => all.length),
    ).toEqual(range(300, (n) => n + 1));
    expect(
      running(
        listing((all) => () => all.length),
        300,
      ).map((size) => size()),
    ).toEqual(range(300, (n) => n + 1));
  });
});

describe("sketches", () => {
  test.each([1000, 3000, 40_000, 300_000])("%i distinct values are counted within three standard errors", (size) => {
    for (const at of [(i) => i % size, (i) => `user-${i % size}`]) {
      expect(Math.abs(fold(approxDistinct(), range(size + 500, at)) / size - 1)).toBeLessThan(3 * 0.0081);
    }
  });

  test("distinct values are compared as keys, and a few take little room", () => {
    expect(fold(approxDistinct(), [1, 1n, "1", { a: 1, b: 2 }, { b: 2, a: 1 }])).toBe(3);
    expect(accumulate(approxDistinct(), [1, 2]).size).toBe(2);
  });

  test("quantiles are within 1% for values of any sign and size", () => {
    const values = range(10_000, (i) => (i % 50 === 0 ? 0 : Math.sin(i) * 10 ** ((i % 40) - 20)));
    const sorted = values.toSorted((a, b) => a - b);
    const fractions = range(100, (i) => (i + 1) / 100);
    for (const [i, estimate] of fold(approxQuantiles(fractions), values).entries()) {
      const truth = sorted[(i + 1) * 100 - 1];
      expect(Math.abs(estimate - truth)).toBeLessThanOrEqual(Math.abs(truth) * 0.010001);
    }
  });
});

describe("all", () => {
  test("keeps its stored form when its fields are reordered, and not when they change kind", () => {
    const [before, after] = [all({ n: count(), total: sum() }), all({ total: sum(), n: count() })];
    expect(after.signature).toBe(before.signature);
    expect(after.result(accumulate(before, [5, 6]))).toEqual({ total: 11, n: 2 });
    expect(all({ n: count(), total: mean() }).signature).not.toBe(before.signature);
  });

  test("takes any text as a name", () => {
    expect(Object.entries(fold(all({ ["__proto__"]: count() }), [1]))).toEqual([["__proto__", 1]]);
  });
});

test.each([
  [() => all({ n: count }), 'The field "n" of all() must be an aggregator'],
  [() => sum("power"), "The argument of sum() must be a function"],
  [() => top(0), "The size of top()"],
  [() => approxQuantiles([50]), "fractions from 0 to 1"],
  [() => approxDistinct(undefined, { precision: 30 }), "from 4 to 18"],
  [() => aggregator({ create: () => 0, add: () => 0 }), "The merge of aggregator()"],
  [() => fold(aggregator({ create: () => [], add() {}, merge() {} }), [1]), "returned nothing"],
  [() => fold(toMap(Array.of), [1]), "a Map can't find"],
])("misuse %# gets a sentence", (misuse, words) => {
  expect(misuse).toThrow(words);
});
