import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import * as m from "millrace";
import { jsonLines, toFiles } from "millrace/files";
import { harness, listSink, pipelineHarness, testSource } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { project } from "../support/project.js";
import { inAnyOrder, seeded } from "../support/scenario.js";
import { startJob } from "../support/steered-job.js";

const bid = (row) => row.bid;
const byKey = (s) => s.keyBy(({ key }) => key);
/** It has counted the row by the time that it finds it bad. */
const careless = () =>
  m.aggregator({
    create: () => ({ rows: 0, total: 0 }),
    add(seen, row) {
      seen.rows++;
      seen.total += Number(row.bid.toFixed());
      return seen;
    },
    merge: (a, b) => ({ rows: a.rows + b.rows, total: a.total + b.total }),
  });
const mixed = () => m.all({ n: m.count(), own: careless(), rows: m.toList(), also: careless(), high: m.max(bid) });

/** It touches every kind of state before the one that refuses the row. */
const everyState = (last) => (s) =>
  byKey(s).process({
    state: {
      seen: m.valueState(),
      list: m.listState(),
      map: m.mapState(),
      n: m.combiningState(m.count()),
      high: m.combiningState(m.max(bid)),
      last: m.valueState(),
    },
    timers: { end: "event" },
    *onElement(row, { state, timers }) {
      const seen = state.seen.get() ?? { n: 0 };
      seen.n++;
      state.seen.set(seen);
      if (row.at % 7 === 0) state.list.clear();
      for (let i = 0; i < 30; i++) state.list.add(row.at);
      for (let i = 0; i < 9; i++) state.map.set(row.at + i, { n: (state.map.get(row.at + i)?.n ?? 0) + 1 });
      state.map.delete(row.at - 1);
      if (row.at % 11 === 0) state.map.clear();
      state.n.add(row);
      timers.end.set(1000 + row.at);
      timers.end.tag(`${row.at}`).set(500);
      yield seen.n;
      last(state, row);
    },
    onTimer: (_, { state, tag, timestamp }) => [
      [tag, timestamp, state.seen.get(), state.list.get(), [...state.map].sort(([a], [b]) => a - b), state.n.get()],
    ],
  });

const NULL = { bid: null };
const OPAQUE = { bid: 1, link: new URL("a:b") };
const CASES = {
  "a window's aggregator": [NULL, (s) => byKey(s).window(m.fixed(5)).combine(m.max(bid))],
  "sliding windows": [NULL, (s) => byKey(s).window(m.sliding(10, 5)).combine(m.sum(bid))],
  sessions: [NULL, (s) => byKey(s).window(m.sessions(3)).combine(mixed())],
  "an aggregator that fails halfway": [NULL, (s) => byKey(s).window(m.fixed(9)).combine(careless())],
  running: [NULL, (s) => byKey(s).running(m.sum(bid))],
  "running, with all()": [NULL, (s) => byKey(s).window(m.fixed(9)).running(mixed())],
  "a side input": [
    NULL,
    (s) => byKey(s).window(m.fixed(1e6)).combine(m.sum(bid)).withSideInput(s, m.mean(bid), { waitFor: "end" }),
  ],
  combiningState: [NULL, everyState((state, row) => state.high.add(row))],
  "a map's key": [OPAQUE, everyState((state, row) => state.map.has(row.link))],
  valueState: [OPAQUE, everyState((state, row) => state.last.set(row))],
  listState: [OPAQUE, everyState((state, row) => row.link && state.list.add(row))],
  mapState: [OPAQUE, everyState((state, row) => row.link && state.map.set(0, row))],
  "an ordered step": [OPAQUE, (s) => byKey(s).process({ ordered: true, onElement: (row) => [row] })],
  groupByKey: [
    OPAQUE,
    (s) =>
      byKey(s)
        .window(m.fixed(9))
        .groupByKey()
        .map((rows) => [...rows]),
  ],
  toList: [OPAQUE, (s) => byKey(s).window(m.fixed(9)).combine(m.toList())],
  "an aggregator that keeps rows": [
    OPAQUE,
    (s) =>
      byKey(s)
        .window(m.fixed(9))
        .combine(m.aggregator({ create: () => [], add: (rows, row) => [...rows, row], merge: (a, b) => [...a, ...b] })),
  ],
  groupIntoBatches: [OPAQUE, (s) => byKey(s).groupIntoBatches(100)],
  intervalJoin: [OPAQUE, (s) => byKey(s).intervalJoin(byKey(s), { from: 0, to: 2 })],
};

async function resultOf(transform, rows, workers) {
  const source = { ...testSource(), bounded: true };
  const h = pipelineHarness(
    m.pipeline("bids", (p) => {
      transform(p.read(source, { name: "in" })).print({ name: "out" });
      p.failures.print();
    }),
    { workers },
  );
  await h.source("in").pushAll(rows, ({ at }) => at);
  await h.restart();
  await h.end();
  const results = h
    .sink("out")
    .takeElements()
    .map(({ value, window }) => [value, window]);
  return {
    results: inAnyOrder(results),
    failed: [...new Set(h.failures().map(({ input }) => (input[1] ?? input).at))].sort(),
  };
}

describe("with p.failures read, a bad record leaves no trace", () => {
  it.each(Object.entries(CASES))("in %s", async (_, [bad, transform]) => {
    const given = fc.uniqueArray(fc.record({ at: fc.nat(40), key: fc.nat(1), isBad: fc.boolean() }), {
      selector: ({ at }) => at,
      minLength: 2,
      maxLength: 20,
    });
    const property = fc.asyncProperty(given, fc.integer({ min: 1, max: 3 }), async (drawn, workers) => {
      const rows = drawn.map((row) => ({ ...row, bid: row.at, ...(row.isBad && bad) }));
      const clean = await resultOf(
        transform,
        rows.filter(({ isBad }) => !isBad),
        workers,
      );
      const failed = rows.flatMap(({ isBad, at }) => (isBad ? at : [])).sort();
      expect(await resultOf(transform, rows, workers)).toEqual({ results: clean.results, failed });
    });
    await fc.assert(property, seeded(12));
  });

  it.each([1, 2])("and is reported once for all its sliding windows, with %i workers", async (workers) => {
    const h = harness((s) => s.window(m.sliding(30, 10)).combine(m.sum()), { workers });
    await h.pushAll([null, 1, null], () => 5);
    await h.end();
    expect([h.take(), h.failures().length]).toEqual([[1, 1, 1], 2]);
  });

  it("in a busy running total", async () => {
    const h = harness((s) => s.keyBy(() => "k").running(m.sum()));
    await h.pushAll(Array.from({ length: 1000 }, (_, n) => (n % 100 === 50 ? null : 1)));
    expect([h.take().at(-1), h.failures().length]).toEqual([990, 10]);
  });
});

describe("an accumulator that is too large to copy", () => {
  const names = (add) => (s) =>
    s.combine(m.aggregator({ create: () => [], add, merge: (a, b) => [...a, ...b], result: (all) => all.length }));
  const rows = [...new Array(100).fill("a"), null];

  it("stops the job if add may have changed it, and goes on once add checks first, as the error advises", async () => {
    const late = (all, name) => (all.push(name) && name.length ? all : all);
    await expect(harness(names(late), { bounded: true }).pushAll(rows)).rejects.toMatchObject({
      cause: { code: "HALF_CHANGED" },
    });
    const h = harness(
      names((all, name) => name.length && all.push(name) && all),
      { bounded: true },
    );
    await h.pushAll(rows);
    await h.end();
    expect([h.take(), h.failures().length]).toEqual([[100], 1]);
  });
});

describe("a dead letter that its sink can't encode", () => {
  const refuse = () => {
    throw new Error("no");
  };

  it("is written as plain data, whole", async () => {
    const cycle = { name: "loop" };
    cycle.self = cycle;
    const long = "x".repeat(50_000);
    const out = join(project({}), "dead");
    const job = startJob((p) => {
      p.read(m.fromValues([{ ratio: Number.NaN, long }, cycle, { f: refuse, at: /x/ }, 5]))
        .map(refuse)
        .print();
      p.failures.write(toFiles(out, { format: jsonLines() }));
    });
    await job.done;
    const lines = readdirSync(out)
      .filter((name) => !name.startsWith("."))
      .flatMap((name) => readFileSync(join(out, name), "utf8").trim().split("\n"));
    expect(inAnyOrder(lines.map((line) => JSON.parse(line).input))).toEqual(
      inAnyOrder([{ ratio: "NaN", long }, { name: "loop", self: "[cycle]" }, { f: "[function]", at: {} }, 5]),
    );
    expect(job.logged).toContainEqual(expect.stringContaining("refused a dead letter"));
  });

  it("reaches a sink whose payload has to be stored, and so does an element that such a sink can't take", async () => {
    const [good, dead] = [listSink(), listSink()];
    await startJob((p) => {
      p.read(m.fromValues([1, { link: new URL("a:b"), id: 2 }, 3])).write(good);
      p.failures.map(({ input }) => input).write(dead);
    }).done;
    expect([good.values, dead.values]).toEqual([[1, 3], [{ link: {}, id: 2 }]]);
  });
});
