import fc from "fast-check";
import { aggregator, collect, count, fromValues, sliding } from "millrace";
import { expect, test } from "vitest";
import { inAnyOrder, scenario } from "../../support/scenario.js";

/** It keeps the other accumulator where it can, so windows that shared one would get each other's elements. */
function gathering(box) {
  const calls = { add: 0 };
  const gather = aggregator({
    create: box,
    add(into, { n }) {
      calls.add++;
      into.numbers.push(n);
      return into;
    },
    merge(into, other) {
      other.numbers.push(...into.numbers);
      return other;
    },
    result: ({ numbers }) => numbers.toSorted((a, b) => a - b),
  });
  return { calls, gather };
}

function expected(rows, size, period) {
  const windows = new Map();
  for (const { key, time, n } of rows) {
    for (let start = time - (time % period); start + size > time; start -= period) {
      windows.set(`${key}@${start}`, [...(windows.get(`${key}@${start}`) ?? []), n]);
    }
  }
  return [...windows];
}

const windowed = (rows, size, period, gather) =>
  collect((p) =>
    p
      .read(fromValues(rows), { timestamp: ({ time }) => time })
      .keyBy(({ key }) => key)
      .window(sliding(size, period))
      .combine(gather)
      .map((numbers, { key, window }) => [`${key}@${window.start}`, numbers]),
  );

const rowsOf = (pairs) => pairs.map(([key, time], n) => ({ key, time, n }));
const repeating = rowsOf(Array.from({ length: 400 }, (_, i) => [i % 3, i % 20]));

test("sliding windows get each of their elements once, whether or not the period divides the size", () => {
  const pairs = fc.array(fc.tuple(fc.nat(2), fc.nat(25)), { minLength: 100, maxLength: 300 });
  const property = fc.asyncProperty(pairs, fc.integer({ min: 1, max: 7 }), fc.nat(12), async (given, period, more) => {
    const [rows, size] = [rowsOf(given), period + more + 1];
    const found = await windowed(rows, size, period, gathering(() => ({ numbers: [] })).gather);
    expect(inAnyOrder(found)).toEqual(inAnyOrder(expected(rows, size, period)));
  });
  return fc.assert(property, { seed: 1, numRuns: 25 });
});

test("an element of a key that repeats is added once, not once for each window", async () => {
  const { calls, gather } = gathering(() => ({ numbers: [] }));
  await windowed(repeating, 50, 5, gather);
  expect(calls.add).toBe(repeating.length);
});

test("an accumulator that can't be copied is never shared between windows", async () => {
  class Box {
    numbers = [];
  }
  const found = await windowed(repeating, 10, 5, gathering(() => new Box()).gather);
  expect(inAnyOrder(found)).toEqual(inAnyOrder(expected(repeating, 10, 5)));
});

test("a fault of the aggregator's stops the job, and names the key", async () => {
  const failing = aggregator({
    create: () => 0,
    add: (_, { n }) => (n === 200 ? JSON.parse("no") : 0),
    merge: () => 0,
  });
  await expect(windowed(repeating, 10, 5, failing)).rejects.toThrow(/key 2/);
});

test.each([1, 2])("elements count only in the windows that are still open (%d workers)", async (workers) => {
  const counting = (s) =>
    s
      .keyBy(() => "key")
      .window(sliding(10, 5))
      .combine(count())
      .map((total, { window }) => [window.start, total]);
  const job = scenario(counting, { workers });
  await job.push(Array(100).fill(0), Array(100).fill(7));
  await job.watermark(10);
  await job.push(Array(100).fill(0), Array(100).fill(7));
  await job.watermark(20);
  expect(job.take().map(({ value }) => value)).toEqual([
    [0, 100],
    [5, 200],
  ]);
});
