import fc from "fast-check";
import { aggregator, collect, count, fromValues, sliding } from "millrace";
import { expect, test } from "vitest";
import { fault, hosting, inAnyOrder, scenario, seeded } from "../../support/scenario.js";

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

test("slices that a checkpoint has written to their windows count once, through crashes and rescaling", () => {
  const round = fc.tuple(fc.array(fc.tuple(fc.nat(3), fc.nat(9)), { maxLength: 20 }), fc.option(fault));
  const shape = fc.tuple(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 11 }));
  const property = fc.asyncProperty(fc.array(round, { maxLength: 8 }), shape, hosting, async (rounds, sizes, host) => {
    const [period, size] = [sizes[0], sizes[0] + sizes[1]];
    const { gather } = gathering(() => ({ numbers: [] }));
    const job = scenario(
      (s) =>
        s
          .keyBy(({ key }) => key)
          .window(sliding(size, period))
          .combine(gather)
          .map((numbers, { key, window }) => [`${key}@${window.start}`, numbers]),
      host,
    );
    const rows = [];
    for (const [index, [pairs, what]] of rounds.entries()) {
      const fresh = pairs.map(([key, time], i) => ({ key, time: 4 * index + time, n: rows.length + i }));
      rows.push(...fresh);
      await job.push(
        fresh,
        fresh.map(({ time }) => time),
      );
      await job.watermark(4 * (index + 1));
      if (what) await job.suffer(what);
    }
    await job.watermark(1000);
    const outputs = job.take();
    expect(inAnyOrder(outputs.map(({ value }) => value))).toEqual(inAnyOrder(expected(rows, size, period)));
    expect(await job.leftovers()).toEqual([]);
  });
  return fc.assert(property, seeded(100));
});

test("more slices than fit in front of the cells lose nothing", async () => {
  const rows = rowsOf(Array.from({ length: 3000 }, (_, i) => [i % 7, (i * 37) % 1000]));
  const found = await windowed(rows, 3, 1, gathering(() => ({ numbers: [] })).gather);
  expect(inAnyOrder(found)).toEqual(inAnyOrder(expected(rows, 3, 1)));
});

test("a window that closes between two checkpoints never has a cell", async () => {
  const job = scenario(
    (s) =>
      s
        .keyBy((n) => n)
        .window(sliding(10, 2))
        .combine(count()),
    { storesEagerly: false },
  );
  await job.push([1, 2, 1], [4, 5, 6]);
  expect(job.testHost.workers.dataflows[0].stateful[0].cache.size).toBe(0);
  await job.watermark(20);
  expect(job.take()).toHaveLength(11);
});

test("a fault in merging slices stops the job, and names the key", async () => {
  const failing = aggregator({ create: () => 0, add: () => 1, merge: () => JSON.parse("no") });
  await expect(
    windowed(
      rowsOf([
        ["only", 1],
        ["only", 6],
      ]),
      10,
      5,
      failing,
    ),
  ).rejects.toThrow(/key .only./);
});
