import fc from "fast-check";
import * as m from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { fault, inAnyOrder, scenario, seeded } from "../support/scenario.js";

const byUser = (s) => s.keyBy(({ user }) => user);
const stamped = (s) => s.map((value, { key, timestamp }) => [key, timestamp, value]);

const ticking = (timer) => (s) =>
  byUser(s).process({
    ordered: true,
    state: { seen: m.valueState() },
    timers: { tick: "event" },
    onElement(_, { state, timers }) {
      if (state.seen.get() === undefined) timer(timers.tick).setAfter(7);
      state.seen.set((state.seen.get() ?? 0) + 1);
    },
    *onTimer(_, { state, timers }) {
      yield state.seen.get();
      timer(timers.tick).setAfter(7);
    },
  });

const escalating = (s) =>
  byUser(s).process({
    ordered: true,
    timers: { warn: "event", page: "event", close: "event" },
    onElement: (_, { timers }) => timers.warn.setAfter(5),
    *onTimer(name, { timers }) {
      yield name;
      timers[name === "warn" ? "page" : name === "page" ? "close" : "warn"].setAfter(11);
    },
  });

const price = ({ n }) => n / 10;
const PIPELINES = {
  "a periodic timer": ticking((timer) => timer),
  "a periodic tagged timer": ticking((timer) => timer.tag("x")),
  "timers that set each other": escalating,
  "timers below a filter": (s) => escalating(s.filter(({ n }) => n % 2 === 0)),
  "timers below a window": (s) =>
    escalating(
      byUser(s)
        .window(m.fixed(9))
        .combine(m.count())
        .map((_, { key }) => ({ user: key }))
        .window(m.globalWindow()),
    ),
  "sums of decimals in sliding windows": (s) =>
    byUser(s)
      .window(m.sliding(20, 5))
      .combine(m.all({ sum: m.sum(price), mean: m.mean(price) })),
  sessions: (s) => byUser(s).window(m.sessions(6)).combine(m.sum(price)),
  "the top of a grouping's results, with ties": (s) =>
    byUser(s)
      .window(m.fixed(30))
      .combine(m.count())
      .entries()
      .keyBy(() => 0)
      .combine(m.top(2, ([, n]) => n)),
  "an interval join": (s) => byUser(s).intervalJoin(byUser(s.filter(({ n }) => n > 4)), { from: -5, to: 8 }),
};

const records = fc.array(fc.record({ user: fc.nat(4), gap: fc.nat(15), early: fc.nat(4), n: fc.nat(9) }), {
  minLength: 1,
  maxLength: 25,
});
const hosts = fc.record({ workers: fc.integer({ min: 1, max: 4 }), size: fc.integer({ min: 1, max: 8 }), fault });

async function resultOf(transform, rows, { workers, size, fault }, isLive) {
  const job = scenario((s) => stamped(transform(s)), { workers });
  for (let first = 0; first < rows.length; first += size) {
    const batch = rows.slice(first, first + size);
    await job.push(
      batch,
      batch.map(({ at }) => at),
    );
    if (isLive) await job.watermark(Math.max(...rows.slice(0, first + size).map(({ at }) => at)) - 4);
    if (fault && first === size) await job.suffer(fault);
  }
  if (fault) await job.suffer(fault);
  await job.watermark(Infinity);
  expect(job.testHost.late.peek()).toEqual([]);
  return inAnyOrder(job.take().map(({ value }) => value));
}

describe("the same records, live or bounded, on any number of workers", () => {
  it.each(Object.entries(PIPELINES))("give the same answer: %s", async (_, transform) => {
    const property = fc.asyncProperty(records, hosts, hosts, async (given, live, bounded) => {
      let clock = 0;
      const rows = given.map(({ gap, early, ...row }) => {
        clock += gap;
        return { ...row, at: clock - early };
      });
      const plain = await resultOf(transform, rows, { workers: 1, size: 99 }, false);
      expect(await resultOf(transform, rows, live, true)).toEqual(plain);
      expect(await resultOf(transform, rows, bounded, false)).toEqual(plain);
    });
    await fc.assert(property, seeded(25));
  });

  it("go on reporting for a quiet key up to the newest record of any key, and then stop", async () => {
    const h = harness((s) => stamped(ticking((timer) => timer)(s)), { bounded: true, workers: 3 });
    await h.push({ user: "quiet" }, 0);
    await h.push({ user: "other" }, 20);
    await h.end();
    expect(
      h
        .take()
        .map(([key, time]) => `${key} ${time}`)
        .sort(),
    ).toEqual(["other 27", "quiet 14", "quiet 21", "quiet 7"]);
  });
});

describe("the results of a whole input", () => {
  const DAY = 86_400_000;
  const orders = (p) => p.read(m.fromValues([0, DAY]), { timestamp: Number }).keyBy(() => "k");
  const names = (p) => p.read(m.fromValues(["x"])).keyBy(() => "k");
  const perDay = (s) =>
    s
      .window(m.calendar("day"))
      .combine(m.count())
      .map((n, { window }) => [window.start, n]);

  it.each([
    ["a window below a join", (p) => perDay(orders(p).join(names(p)))],
    ["a window below a merge with a total", (p) => perDay(orders(p).merge(orders(p).combine(m.sum())))],
    ["an interval join with a total", (p) => orders(p).intervalJoin(orders(p).combine(m.sum()), { from: 0, to: 1 })],
  ])("have no time, so %s is refused", async (_, build) => {
    await expect(m.collect(build)).rejects.toMatchObject({ code: "NO_TIMESTAMPS" });
  });

  it("are put in days by either way that the refusal advises", async () => {
    const days = [
      [0, 1],
      [DAY, 1],
    ];
    expect(await m.collect((p) => perDay(orders(p).lookupJoin(names(p))))).toEqual(days);
    const daily = (p) => orders(p).window(m.calendar("day"));
    expect(await m.collect((p) => perDay(daily(p).join(daily(p))))).toEqual(days);
  });

  it("are a table that has always been there", async () => {
    expect(await m.collect((p) => orders(p).lookupJoin(orders(p).combine(m.count())))).toEqual([
      [0, 2],
      [DAY, 2],
    ]);
  });

  it("are stamped like the earlier panes if the global window fires early", async () => {
    const h = harness((s) =>
      s
        .window(m.globalWindow(), { trigger: m.afterCount(2), accumulate: false })
        .combine(m.count())
        .window(m.fixed(10))
        .combine(m.sum()),
    );
    await h.pushAll([1, 2, 3], Number);
    await h.end();
    expect(h.takeElements().map(({ value, window }) => [window.start, value])).toEqual([[0, 3]]);
  });
});
