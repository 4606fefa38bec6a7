import fc from "fast-check";
import { combiningState, listState, mapState, sum, valueState } from "millrace";
import { describe, expect, it } from "vitest";
import { fault, hosting, inAnyOrder, scenario, seeded } from "../support/scenario.js";

const TTL = 20;
const KEYS = ["a", "b", "c"];
const range = (from, count) => Array.from({ length: count }, (_, i) => from + i);
const byNumber = (a, b) => a[0] - b[0];

/** Each version stores its numbers times its own number, so a migration that is missed or repeated shows. */
function stateful({ ttl, version }) {
  const options = { ttl, version, migrate: (stored, from) => (stored / from) * version };
  const state = { value: valueState(options), list: listState(options), map: mapState(options) };
  return (s) =>
    s
      .keyBy(({ key }) => key)
      .process({
        name: "state",
        state: { ...state, total: combiningState(sum(), { ttl }) },
        *onElement({ op, from, count }, { state: { value, list, map, total } }) {
          if (op === "write") {
            value.set(from * version);
            total.add(from);
            for (const n of range(from, count)) list.add(n * version);
            for (const n of range(from, count)) map.set(n, count * version);
          }
          if (op === "delete") for (const n of map.keys()) if (n >= from && n < from + count) map.delete(n);
          if (op === "clear") for (const piece of [value, list, map, total]) piece.clear();
          yield [value.get(), list.get(), list.size, [...map].sort(byNumber), map.get(from), map.size, total.get()];
        },
      });
}

class StateModel {
  now = 0;
  private readonly rows = new Map();

  apply({ key, op, from, count }, { ttl = Infinity, version }) {
    const old = (op !== "clear" && this.rows.get(key)) || { value: [], list: [], map: [], total: [] };
    const alive = (entries) => entries.filter(({ until }) => until > this.now);
    let { value, list, map, total } = Object.fromEntries(Object.entries(old).map(([name, all]) => [name, alive(all)]));
    const until = this.now + ttl;
    if (op === "write" || op === "delete") map = map.filter(({ n }) => n < from || n >= from + count);
    if (op === "write") {
      value = [{ n: from, until }];
      total = [{ n: from + (total[0]?.n ?? 0), until }];
      list = [...list, ...range(from, count).map((n) => ({ n, until }))];
      map = [...map, ...range(from, count).map((n) => ({ n, count, until }))];
    }
    this.rows.set(key, { value, list, map, total });
    const entries = map.map((entry) => [entry.n, entry.count * version]).sort(byNumber);
    const items = list.map(({ n }) => n * version);
    const found = entries.find(([n]) => n === from)?.[1];
    return [value[0] && value[0].n * version, items, items.length, entries, found, entries.length, total[0]?.n ?? 0];
  }
}

const command = fc.record({
  key: fc.constantFrom(...KEYS),
  op: fc.constantFrom("write", "write", "write", "read", "delete", "clear"),
  from: fc.nat(100),
  count: fc.constantFrom(1, 3, 30, 70, 150),
});
const wait = fc.record({ wait: fc.integer({ min: 1, max: 12 }) });
const scriptOf = (...events) => fc.array(fc.oneof(...events), { maxLength: 25, size: "max" });

describe("under eviction, crashes and other worker counts", { timeout: 300_000 }, () => {
  it("values, lists and maps match a simple model through expiry and migration, and leave nothing behind", () => {
    const script = scriptOf(command, command, command, wait, wait, fault, fc.constant({ upgrade: true }));
    const property = fc.asyncProperty(fc.constantFrom(TTL, undefined), hosting, script, async (ttl, host, events) => {
      const code = { ttl, version: 1 };
      const [job, model] = [scenario(stateful(code), host), new StateModel()];
      for (const event of events) {
        if (event.op) {
          await job.push([event]);
          expect(JSON.stringify(job.take()[0].value)).toBe(JSON.stringify(model.apply(event, code)));
        } else if (event.wait) {
          model.now += event.wait;
          await job.wait(event.wait);
        } else if (event.upgrade) await job.upgrade(stateful({ ttl, version: ++code.version }));
        else await job.suffer(event);
      }
      if (ttl) await job.wait(2 * TTL);
      else await job.push(KEYS.map((key) => ({ key, op: "clear", from: 0 })));
      expect(await job.leftovers()).toEqual([]);
    });
    return fc.assert(property, seeded(40));
  });

  const timing = (s) =>
    s
      .keyBy(({ key }) => key)
      .process({
        timers: { event: "event", processing: "processing" },
        onElement({ name, tag, time }, { timers }) {
          const timer = tag === undefined ? timers[name] : timers[name].tag(tag);
          if (time === undefined) timer.clear();
          else timer.set(time);
        },
        onTimer: (name, { key, tag, now, timestamp }) => [{ key, name, tag, time: name === "event" ? timestamp : now }],
      });

  it("timers fire once, in time order, and leave nothing behind when moved or cleared", () => {
    const setting = fc.record({
      key: fc.nat(5),
      name: fc.constantFrom("event", "processing"),
      tag: fc.constantFrom(undefined, "", "x"),
      ahead: fc.option(fc.integer({ min: 1, max: 30 }), { nil: undefined, freq: 4 }),
    });
    const settings = fc.record({ settings: fc.array(setting, { minLength: 1, maxLength: 12 }) });
    const advance = fc.record({ advance: fc.integer({ min: 1, max: 12 }) });
    const property = fc.asyncProperty(
      hosting,
      scriptOf(settings, settings, wait, advance, fault),
      async (host, events) => {
        const job = scenario(timing, host);
        const pending = new Map();
        const clock = { event: 0, processing: 0 };
        for (const event of events) {
          if (event.settings) {
            const changes = event.settings.map(({ key, name, tag, ahead }) => ({
              key,
              name,
              tag,
              time: ahead && clock[name] + ahead,
            }));
            for (const change of changes) pending.set(JSON.stringify({ ...change, time: 0 }), change);
            await job.push(changes);
          } else if (event.fault) await job.suffer(event);
          else {
            clock.processing += event.wait ?? 0;
            clock.event += event.advance ?? 0;
            await (event.wait ? job.wait(event.wait) : job.watermark(clock.event));
          }
          const due = [...pending].filter(([, { name, time }]) => time < clock[name] + (name === "event" ? 0 : 1));
          for (const [id] of due) pending.delete(id);
          const fired = job.take().map(({ value }) => value);
          expect(inAnyOrder(fired)).toEqual(inAnyOrder(due.map(([, timer]) => timer)));
          const ordered = (timers) => timers.toSorted((a, b) => a.key - b.key);
          expect(ordered(fired)).toEqual(ordered(fired.toSorted((a, b) => a.time - b.time)));
        }
        await job.push(Array.from(pending.values(), (timer) => ({ ...timer, time: undefined })));
        expect(await job.leftovers()).toEqual([]);
      },
    );
    return fc.assert(property, seeded(50));
  });

  it.each([Infinity, 1])("timers that keep moving don't make the store grow (memory %d)", async (memory) => {
    const job = scenario(timing, { memory });
    const sizes = [];
    for (let round = 1; round <= 18; round++) {
      await job.push(range(0, 500).map((key) => ({ key, name: "event", time: key === 0 ? 1 : 1000 + round })));
      await job.testHost.checkpoint();
      sizes.push([...job.testHost.workers.state.entries()].reduce((bytes, { value }) => bytes + value.length, 0));
    }
    expect(Math.max(...sizes.slice(10))).toBeLessThan(1.3 * Math.max(...sizes.slice(0, 8)));
    await job.watermark(2000);
    expect(job.take()).toHaveLength(500);
    expect(await job.leftovers()).toEqual([]);
  });
});
