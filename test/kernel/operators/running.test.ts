import fc from "fast-check";
import { aggregator, count } from "millrace";
import { expect, test } from "vitest";
import { fault, hosting, scenario, seeded } from "../../support/scenario.js";

const runningBy = (fold) => (s) =>
  s
    .keyBy((key) => key)
    .running(fold)
    .map((total, { key }) => [key, total]);

/** Pushes keys, and expects each one's count so far, in order for each key. */
function counter(job) {
  const seen = new Map();
  return async (keys) => {
    const expected = keys.map((key) => [key, seen.set(`${key}`, (seen.get(`${key}`) ?? 0) + 1).get(`${key}`)]);
    await job.push(keys);
    const byKey = (pairs) => pairs.map(([key, total]) => [`${key}`, total]).sort(([a], [b]) => (a < b ? -1 : +(a > b)));
    expect(JSON.stringify(byKey(job.take().map(({ value }) => value)))).toBe(JSON.stringify(byKey(expected)));
  };
}

test("counts go on through large and small batches, eviction, crashes and other worker counts", () => {
  const keyOf = (n) => [n, `word ${n}`, [n, "pair"]][n % 3];
  const push = fc.record({ size: fc.constantFrom(1, 40, 2000), distinct: fc.constantFrom(3, 400), from: fc.nat(200) });
  const property = fc.asyncProperty(
    hosting,
    fc.array(fc.oneof(push, push, fault), { maxLength: 8 }),
    async (host, events) => {
      const job = scenario(runningBy(count()), host);
      const expectCounts = counter(job);
      for (const { size, distinct, from, ...event } of events) {
        if (event.fault) await job.suffer(event);
        else await expectCounts(Array.from({ length: size }, (_, i) => keyOf(from + ((i * 7) % distinct))));
      }
    },
  );
  return fc.assert(property, seeded(25));
});

test("counts go on when there are more keys than the table of totals holds", async () => {
  const job = scenario(runningBy(count()), { storesEagerly: false });
  const expectCounts = counter(job);
  const keys = Array.from({ length: 30_000 }, (_, i) => i);
  await expectCounts([...keys.slice(0, 20_000), ...keys]);
  await expectCounts(keys);
  await job.suffer({ fault: "restart", workers: 1 });
  await expectCounts(keys);
});

test.each([1, 300])("an accumulator may stop being a number, at its element %d", async (turn) => {
  const widening = aggregator({
    create: () => 0,
    add: (total) => (Number(total) + 1 < turn ? total + 1 : BigInt(total) + 1n),
    merge: (a, b) => BigInt(a) + BigInt(b),
    result: Number,
  });
  const job = scenario(runningBy(widening));
  const expectCounts = counter(job);
  const keys = Array.from({ length: 1000 }, (_, i) => (i % 5 === 0 ? "rare" : "common"));
  await expectCounts(keys);
  await job.suffer({ fault: "restart", workers: 1 });
  await expectCounts(keys);
});
