import fc from "fast-check";
import { count } from "millrace";
import { describe, expect, it } from "vitest";
import { fault, hosting, inAnyOrder, scenario, seeded } from "../support/scenario.js";
import { TRIGGERS, WINDOWS, WindowModel } from "./window-model.js";

const element = fc.record({ key: fc.constantFrom("a", "b", 7), ahead: fc.integer({ min: -14, max: 20 }) });
const script = fc.array(
  fc.oneof(
    { weight: 5, arbitrary: fc.record({ batch: fc.array(element, { minLength: 1, maxLength: 5 }), side: fc.nat(1) }) },
    { weight: 3, arbitrary: fc.record({ advance: fc.integer({ min: 1, max: 9 }) }) },
    { weight: 2, arbitrary: fc.record({ wait: fc.integer({ min: 1, max: 6 }) }) },
    { weight: 1, arbitrary: fault },
  ),
  { maxLength: 24, size: "max" },
);
const windowing = fc.record({
  windows: fc.constantFrom(...Object.keys(WINDOWS)),
  trigger: fc.constantFrom(...Object.keys(TRIGGERS)),
  allowedLateness: fc.constantFrom(0, 7),
  accumulate: fc.boolean(),
});

const byKey = (stream) => stream.keyBy(({ key }) => key);
const windowed = (stream, { windows, trigger, ...rest }) =>
  byKey(stream).window(WINDOWS[windows].fn, { trigger: TRIGGERS[trigger].trigger, ...rest });
const idsOf = (items) => Array.from(items, (item) => item.id).sort();

/** Plays a script to the job and the model, and calls `compare` after each event. */
async function play(events, job, model, compare) {
  let [watermark, id] = [-10, 0];
  const advance = (time) => Promise.all([job.watermark(time), model.advanceWatermark(time)]);
  await advance(watermark);
  for (const event of events) {
    if (event.batch) {
      const side = event.side % job.testHost.sources.length;
      const items = event.batch.map(({ key, ahead }) => ({ id: id++, key, side, time: watermark + ahead }));
      for (const item of items) model.add(item);
      await job.push(
        items,
        items.map(({ time }) => time),
        side,
      );
    } else if (event.advance) {
      watermark += event.advance;
      await advance(watermark);
    } else if (event.wait) await Promise.all([job.wait(event.wait), model.wait(event.wait)]);
    else await job.suffer(event);
    compare();
  }
  await advance(1000);
  compare();
}

/** `results` says what the step makes of the elements of a pane. */
function matchesModel(runs, transformOf, results, normal = (value) => value) {
  const property = fc.asyncProperty(windowing, hosting, script, async (settings, host, events) => {
    const [job, model] = [scenario(transformOf(settings), host), new WindowModel(settings)];
    await play(events, job, model, () => {
      const actual = job.take().map((e) => [e.key, e.window, e.pane, e.timestamp, normal(e.value)]);
      const expected = model.panes
        .splice(0)
        .flatMap(({ key, window, pane, items }) => results(items).map((v) => [key, window, pane, window.end - 1, v]));
      expect(inAnyOrder(actual)).toEqual(inAnyOrder(expected));
    });
    expect(idsOf(job.testHost.late.peek().map(({ value }) => value))).toEqual(idsOf(model.late));
    expect(await job.leftovers()).toEqual([]);
  });
  return fc.assert(property, seeded(runs));
}

const sidesOf = (items) => [0, 1].map((side) => items.filter((item) => item.side === side));
const pairIds = (pair) => pair.map((item) => item?.id ?? null);

describe("over random disorder, batching, workers, crashes and eviction", { timeout: 300_000 }, () => {
  it("groupByKey gives the panes of the reference model", () =>
    matchesModel(
      60,
      (settings) => (s) => windowed(s, settings).groupByKey(),
      (items) => [idsOf(items)],
      idsOf,
    ));

  it("combine gives the panes of the reference model", () =>
    matchesModel(
      40,
      (settings) => (s) => windowed(s, settings).combine(count()),
      (items) => [items.length],
    ));

  it.each(["inner", "left", "outer"])("a window join of the type %s gives the pairs of nested loops", (type) => {
    const pairs = (items) => {
      const [lefts, rights] = sidesOf(items);
      return [
        ...lefts.flatMap((left) => rights.map((right) => [left, right])),
        ...(type !== "inner" && rights.length === 0 ? lefts.map((left) => [left, undefined]) : []),
        ...(type === "outer" && lefts.length === 0 ? rights.map((right) => [undefined, right]) : []),
      ].map(pairIds);
    };
    const join = (settings) => (left, right) => windowed(left, settings).join(windowed(right, settings), { type });
    return matchesModel(10, join, pairs, pairIds);
  });

  /** Keeps the elements, each marked with whether it was behind the watermark. */
  function recorder() {
    let watermark = -Infinity;
    const items = [];
    const advanceWatermark = (time) => {
      watermark = time;
    };
    return {
      items,
      advanceWatermark,
      wait() {},
      add: (item) => items.push({ ...item, watermark, late: item.time < watermark }),
    };
  }

  it("a second grouping counts each element that the first let through once", () => {
    const property = fc.asyncProperty(windowing, hosting, script, async (given, host, events) => {
      const settings = { ...given, accumulate: false };
      const twice = (s) =>
        windowed(s, settings)
          .groupByKey()
          .flatMap((group) => [...group])
          .keyBy(({ id }) => id % 2)
          .groupByKey();
      const [job, model] = [scenario(twice, host), new WindowModel(settings)];
      await play(events, job, model, () => {});
      const expected = model.panes.flatMap(({ items }) => items);
      expect(idsOf(job.take().flatMap(({ value }) => [...value]))).toEqual(idsOf(expected));
    });
    return fc.assert(property, seeded(20));
  });

  it("intervalJoin gives the pairs of nested loops, and keeps nothing", () => {
    const interval = fc.record({ from: fc.integer({ min: -12, max: 8 }), length: fc.nat(15) });
    const property = fc.asyncProperty(interval, hosting, script, async ({ from, length }, host, events) => {
      const to = from + length;
      const [job, model] = [scenario((l, r) => byKey(l).intervalJoin(byKey(r), { from, to }), host), recorder()];
      await play(events, job, model, () => {});
      const [lefts, rights] = sidesOf(model.items.filter(({ late }) => !late));
      const expected = lefts.flatMap((l) =>
        rights
          .filter((r) => r.key === l.key && r.time - l.time >= from && r.time - l.time <= to)
          .map((r) => [l.id, r.id, Math.max(l.time, r.time)]),
      );
      expect(inAnyOrder(job.take().map((e) => [...pairIds(e.value), e.timestamp]))).toEqual(inAnyOrder(expected));
      expect(idsOf(job.testHost.late.peek().map(({ value }) => value))).toEqual(
        idsOf(model.items.filter((i) => i.late)),
      );
      expect(await job.leftovers()).toEqual([]);
    });
    return fc.assert(property, seeded(25));
  });

  it("lookupJoin gives each element the row as of its timestamp, or reports what comes too late for that", () => {
    const isDeletion = ({ id }) => id % 3 === 0;
    const lookup = (l, r) => byKey(l).lookupJoin(byKey(r).map((row) => (isDeletion(row) ? null : row)));
    const property = fc.asyncProperty(hosting, script, async (host, events) => {
      const [job, model] = [scenario(lookup, host), recorder()];
      await play(events, job, model, () => {});
      // The model keeps every row. An element knows those that came before the watermark passed it, or before it came.
      const [lefts, rows] = sidesOf(model.items.toSorted((a, b) => a.time - b.time));
      const asOf = (l) =>
        rows.findLast((r) => r.key === l.key && r.time <= l.time && (r.id < l.id || r.watermark <= l.time));
      const isOvertaken = (item) =>
        rows.some((r) => r.key === item.key && r.id < item.id && r.time > item.time && r.time < item.watermark);
      const answer = (l) => pairIds([l, asOf(l) && !isDeletion(asOf(l)) ? asOf(l) : undefined]);
      const expected = lefts.filter((l) => !isOvertaken(l)).map(answer);
      expect(inAnyOrder(job.take().map(({ value }) => pairIds(value)))).toEqual(inAnyOrder(expected));
      const late = job.testHost.late.peek().map(({ key, timestamp }) => [key, timestamp]);
      expect(inAnyOrder(late)).toEqual(inAnyOrder(model.items.filter(isOvertaken).map(({ key, time }) => [key, time])));
    });
    return fc.assert(property, seeded(60));
  });

  it('lookupJoin with time "latest" gives each element the row that came last, however late either is', () => {
    const property = fc.asyncProperty(hosting, script, async (host, events) => {
      const [job, model] = [scenario((l, r) => byKey(l).lookupJoin(byKey(r), { time: "latest" }), host), recorder()];
      await play(events, job, model, () => {});
      const [lefts, rows] = sidesOf(model.items);
      const expected = lefts.map((l) => pairIds([l, rows.findLast((r) => r.key === l.key && r.id < l.id)]));
      expect(inAnyOrder(job.take().map(({ value }) => pairIds(value)))).toEqual(inAnyOrder(expected));
    });
    return fc.assert(property, seeded(10));
  });
});
