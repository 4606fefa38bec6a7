// Results that must not depend on where batches end, when checkpoints fall or how the work is shared out.

import fc from "fast-check";
import * as m from "millrace";
import { harness, simulate } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { cellsIn } from "../../src/testing/census.js";
import { fault, hosting, scenario, seeded } from "../support/scenario.js";

const oneKey = (s) => s.keyBy(() => "k");
const range = (length) => Array.from({ length }, (_, n) => n);
const counted = (visits) => Object.assign(visits ?? { n: 0 }, { n: (visits?.n ?? 0) + 1 });

describe("an object that state holds", () => {
  it.each([
    ["a value", (state) => [counted(state.value.get())].map((visits) => state.value.set(visits) ?? visits)],
    ["a map's value", (state) => [counted(state.map.get(0))].map((visits) => state.map.set(0, visits) ?? visits)],
    [
      "a part of a value",
      (state) => [counted(state.value.get()?.visits)].map((visits) => state.value.set({ visits }) ?? visits),
    ],
  ])("is given out as it was then: %s", async (_, handler) => {
    const state = { value: m.valueState(), map: m.mapState() };
    const visits = (s) =>
      oneKey(s)
        .process({ state, onElement: (_, context) => handler(context.state) })
        .map(({ n }) => n);
    expect(await simulate(visits, [0, 0, 0, 0], { runs: 10 })).toEqual([1, 2, 3, 4]);
  });

  it("is not shared between keys that were given the same one", async () => {
    const visits = (s) =>
      s
        .flatMap((n) =>
          n === 0 ? new Array(2).fill({ n: 0 }).map((first, key) => ({ key, first })) : [{ key: n % 2 }],
        )
        .keyBy(({ key }) => key)
        .process({
          state: { value: m.valueState() },
          onElement: ({ first }, { state }) => (first ? state.value.set(first) : [++state.value.get().n]),
        });
    expect(await simulate(visits, [0, 1, 2, 3], { runs: 10 })).toEqual([1, 1, 2]);
  });

  it("is kept in a list as it was when it was added", async () => {
    const history = (s) =>
      oneKey(s).process({
        state: { value: m.valueState(), list: m.listState() },
        onElement(_, { state }) {
          state.value.set(counted(state.value.get()));
          state.list.add(state.value.get());
          return [state.list.get().map(({ n }) => n)];
        },
      });
    expect((await simulate(history, [0, 0, 0], { runs: 10 })).at(-1)).toEqual([1, 2, 3]);
  });
});

describe("an element that is kept and then added to", () => {
  const grow = (kept, row) => (kept ? Object.assign(kept, { n: kept.n + row.n }) : row);
  const reducing = () => m.aggregator({ create: () => undefined, add: grow, merge: (a, b) => (b ? grow(a, b) : a) });
  const sliding = (s) => oneKey(s).window(m.sliding(20, 10), { allowedLateness: 5 });
  const keeping = (state, keep) => (s) =>
    sliding(s)
      .process({ state: { kept: state }, onElement: (row, context) => [keep(context.state.kept, row)] })
      .filter(({ n }) => n > 2);

  it.each([
    ["a map", keeping(m.mapState(), (map, row) => map.set(0, grow(map.get(0), row)) ?? map.get(0))],
    ["a value", keeping(m.valueState(), (value, row) => value.set(grow(value.get(), row)) ?? value.get())],
    ["combiningState", keeping(m.combiningState(reducing()), (state, row) => state.add(row) ?? state.get())],
    ["an aggregator in sliding windows", (s) => sliding(s).combine(reducing())],
    ["aggregators on two branches", (s) => oneKey(s).combine(reducing()).merge(oneKey(s).combine(reducing()))],
  ])("is not shared with other windows or branches: %s", async (_, transform) => {
    const rows = [1, 2].map((n) => ({ n, padding: range(100) }));
    const results = await m.collect((p) => transform(p.read(m.fromValues(rows), { timestamp: () => 1 })));
    expect(results.map(({ n }) => n)).toEqual([3, 3]);
  });
});

describe("accumulating panes", () => {
  const counts = (fn) => (s) =>
    s
      .keyBy(({ key }) => key)
      .window(fn, { trigger: m.afterWatermark({ early: m.afterCount(2) }), allowedLateness: 1000 })
      .combine(m.count());
  const toOneTotal = (s) => oneKey(s).window(m.globalWindow()).running(m.sum());

  it.each([
    ["fixed windows", (s) => toOneTotal(counts(m.fixed(10))(s))],
    ["sessions that merge", (s) => toOneTotal(counts(m.sessions(4))(s))],
    [
      "sessions, through a lookup",
      (s) =>
        toOneTotal(
          counts(m.sessions(4))(s)
            .window(m.globalWindow())
            .lookupJoin(oneKey(s).filter(() => false))
            .map(([n]) => n),
        ),
    ],
    [
      "panes that come as several elements",
      (s) => toOneTotal(counts(m.fixed(10))(s).flatMap((n) => new Array(n).fill(1))),
    ],
  ])("count each element once in running: %s", async (_, transform) => {
    const rows = fc.array(
      fc.record({ key: fc.nat(3), at: fc.nat(60), watermark: fc.nat(60), fault: fc.option(fault, { freq: 2 }) }),
      { minLength: 1, maxLength: 40 },
    );
    const property = fc.asyncProperty(rows, hosting, async (given, host) => {
      const job = scenario(transform, host);
      for (const [index, row] of given.entries()) {
        await job.push([row], [row.at]);
        if (index % 5 === 4) await job.watermark(row.watermark);
        if (row.fault && index % 7 === 0) await job.suffer(row.fault);
      }
      await job.watermark(Infinity);
      expect(job.take().at(-1).value).toBe(given.length);
    });
    await fc.assert(property, seeded(20));
  });

  it("count each element once in a side input", async () => {
    const h = harness((s, side) => s.withSideInput(counts(m.fixed(10))(side), m.sum()).map(([, total]) => total));
    await h.inputs[1].pushAll([{ key: 1 }, { key: 1 }, { key: 1 }, { key: 1 }, { key: 2 }], () => 1);
    await h.restart();
    await h.advanceWatermark(10);
    await h.push(0);
    expect(h.take()).toEqual([5]);
  });

  it("of a session count once, however long after the first the session that it merged into fires", async () => {
    const lasting = (s) => oneKey(s).window(m.sessions(10), { allowedLateness: 5 }).combine(m.count());
    const h = harness((s) => toOneTotal(lasting(s).merge(lasting(s.filter((n) => n < 0)))));
    await h.push(0, 0);
    await h.advanceWatermark(12);
    for (let at = 8; at < 100; at += 8) {
      await h.push(0, at);
      await h.advanceWatermark(at);
    }
    await h.push(-1, 99);
    await h.end();
    expect(h.take().at(-1)).toBe(15);
  });

  it("of sessions that have merged away leave a view of them", async () => {
    const bySession = (side) => counts(m.sessions(10))(side).map((n, { window }) => [window.start, n]);
    const h = harness((s, side) =>
      s
        .withSideInput(
          bySession(side),
          m.toMap(([start]) => start),
        )
        .map(([, view]) => [...view.values()]),
    );
    await h.inputs[1].pushAll(
      [0, 1, 15, 16, 8, 9].map((at) => ({ key: 1, at })),
      ({ at }) => at,
    );
    await h.push(0);
    expect(h.take()).toEqual([[[0, 6]]]);
  });

  it.each([m.fixed(10), m.sessions(10)])(
    "are forgotten by running once their windows have expired: $description",
    async (fn) => {
      const job = scenario((s) => toOneTotal(counts(fn)(s)));
      const sizes = [];
      for (let at = 0; at < 40_000; at += 100) {
        await job.push([{ key: 0 }, { key: 0 }], [at, at]);
        await job.watermark(at);
        sizes.push(
          [...cellsIn(job.testHost.workers.state)].find(({ step }) => step.startsWith("running")).value.length,
        );
      }
      expect(job.take().at(-1).value).toBe(800);
      expect(sizes.at(-1)).toBeLessThan(1.5 * sizes[20]);
    },
  );
});

it("sessions that merge give their elements in the order of arrival", async () => {
  const inOrder = m.all({ list: m.toList(), last: m.latest(), map: m.toMap((n) => n % 3) });
  const property = fc.asyncProperty(
    fc.shuffledSubarray(range(30), { minLength: 30 }),
    hosting,
    fault,
    async (times, host, mishap) => {
      const job = scenario((s) => oneKey(s).window(m.sessions(2)).combine(inOrder), host);
      await job.push(times.slice(0, 15), times.slice(0, 15));
      await job.suffer(mishap);
      await job.push(times.slice(15), times.slice(15));
      await job.watermark(Infinity);
      const [{ value }, ...others] = job.take();
      const map = [...new Map(times.map((n) => [n % 3, n]))];
      expect([{ ...value, map: [...value.map] }, others]).toEqual([{ list: times, last: times.at(-1), map }, []]);
    },
  );
  await fc.assert(property, seeded(20));
});

it("a group that lies on disk can be kept by a step below, through checkpoints", async () => {
  const sizes = (s) =>
    oneKey(s)
      .window(m.fixed(10))
      .groupByKey()
      .map((group) => ({ group }))
      .window(m.fixed(1e9))
      .groupIntoBatches(5)
      .map((batch) => batch.map(({ group }) => [...group].length));
  const h = harness(sizes);
  await h.pushAll(range(2000), () => 1);
  await h.restart();
  await h.advanceWatermark(10);
  await h.checkpoint();
  await h.checkpoint();
  await h.push(0, 20);
  await h.end();
  expect(h.take()).toEqual([[2000, 1]]);
});

describe("a large view that keeps changing", () => {
  const pairs = (s, side) =>
    s.withSideInput(
      side,
      m.toMap(
        ([key]) => key,
        ([, value]) => value,
      ),
    );
  const rows = range(3000).map((n) => [n, "old"]);

  it("stays, for each element, as it was when that came", async () => {
    const views = [];
    const h = harness((s, side) => pairs(s, side).map(([, view]) => views.push(view)));
    const expected = [];
    await h.inputs[1].pushAll(rows);
    for (const change of [
      [[1, "a"]],
      [
        [1, "b"],
        ["new", "c"],
        [1, "d"],
      ],
      [[2, undefined]],
      [["new", "e"]],
    ]) {
      await h.inputs[1].pushAll(change);
      expected.push(new Map([...(expected.at(-1) ?? rows), ...change]));
      await h.push(0);
    }
    const look = (view) => [view.size, view.get(1), view.has("new"), view.get("new"), view.has(2), view instanceof Map];
    expect(views.map(look)).toEqual(expected.map(look));
    expect(views.map((view) => [...view].join())).toEqual(expected.map((view) => [...view].join()));
    expect(() => structuredClone(views[2])).toThrow();
  });

  it("is stored a change at a time, and comes back whole", async () => {
    const job = scenario((s, side) => pairs(s, side).map(([, view]) => [view.size, view.get(7)]));
    const largest = () => Math.max(...Array.from(job.testHost.workers.state.entries(), ({ value }) => value.length));
    await job.push(rows, undefined, 1);
    const whole = largest();
    for (let n = 1; n <= 600; n++) {
      await job.push(
        [
          [7, n],
          [`key ${n}`, n],
        ],
        undefined,
        1,
      );
      if (n === 100) expect(largest()).toBe(whole);
      if (n % 250 === 0) await job.suffer({ fault: "restart", workers: 2 });
    }
    expect(largest()).toBeGreaterThan(whole);
    await job.suffer({ fault: "restart", workers: 3 });
    await job.push([0]);
    expect(job.take()[0].value).toEqual([3600, 600]);
  });
});

describe("a longer lateness", () => {
  const steps = {
    combine: (s) => s.combine(m.count()),
    running: (s) => s.running(m.count()),
    process: (s) => s.distinct().map(() => 1),
  };

  it.each(Object.keys(steps))("opens no window of %s again, and keeps the others for longer", async (kind) => {
    const version = (allowedLateness) => (s) => steps[kind](s.keyBy(String).window(m.fixed(10), { allowedLateness }));
    const h = harness(version(10));
    await h.pushAll(["expired", "alive"], (name) => (name === "alive" ? 11 : 1));
    await h.advanceWatermark(25);
    await h.restart({ transform: version(1000) });
    await h.restart({ workers: 2 });
    await h.advanceWatermark(500);
    h.take();
    await h.pushAll(["expired", "alive", "new"], (name) => (name === "expired" ? 2 : 12));
    expect(h.late().map(({ value }) => value)).toEqual(["expired"]);
    expect(h.take().sort()).toEqual(kind === "process" ? [1] : [1, 2]);
  });
});

it("a chain of thousands of steps runs, in stages that the stack can hold", async () => {
  const chain = (p) => range(2500).reduce((s) => s.running(m.max()), oneKey(p.read(m.fromValues([1, 3, 2]))));
  expect(await m.collect(chain)).toEqual([1, 3, 3]);
});

it("a chain of steps whose holds are evicted as fast as they are read runs out of work", async () => {
  const batched = (stream) => stream.groupIntoBatches(2).flatMap(([first, second]) => [first, second, second]);
  const job = scenario(
    (stream) =>
      [1, 2, 3, 4, 5, 6].reduce(
        batched,
        stream.keyBy(() => "key"),
      ),
    { memory: 1 },
  );
  await job.push(
    new Array(23).fill(0),
    Array.from({ length: 23 }, (_, time) => time),
  );
  await job.watermark(100);
  await job.watermark(200);
  expect(job.take().length).toBeGreaterThan(0);
});
