import {
  combiningState,
  count,
  fixed,
  fromValues,
  listState,
  mapState,
  sessions,
  sum,
  toTable,
  valueState,
} from "millrace";
import { describe, expect, it } from "vitest";
import { stateFolder } from "../../support/state-store.js";
import { contentsOf, feed, itemsOf, ledger, runThrough, startJob, whileRunning } from "../../support/steered-job.js";

const upTo = (length) => Array.from({ length }, (_, n) => n);

/** The stored cells and pages, whose kind byte is above those of the kernel's own entries. */
const cellsIn = async (state) =>
  (await contentsOf(state)).entries.map((entry) => Buffer.from(entry, "hex")).filter((key) => key[key[0] + 1] > 3);

function scene(...values) {
  const input = feed(...values);
  const state = stateFolder();
  const read = (p) => p.read(input.source, { name: "in", timestamp: (n) => n, idle: "hold" });
  return {
    input,
    state,
    read,
    keyed: (p, keys = 2) => read(p).keyBy((n) => n % keys),
    deploy: (build, options?) => runThrough(input, build, { state, ...options }),
    async refuses(build, expected) {
      const before = await contentsOf(state);
      await expect(startJob(build, { state }).done).rejects.toThrow(expected);
      expect(await contentsOf(state)).toEqual(before);
    },
  };
}

/** A step that puts each element into all the state that it declares, and sets all its timers far ahead. */
const keeper = (state, timers = {}) => ({
  name: "keep",
  state,
  timers,
  onElement(n, context) {
    for (const [name, { type }] of Object.entries(state)) {
      if (type === "map") context.state[name].set(n, n);
      else context.state[name][type === "value" ? "set" : "add"](n);
    }
    for (const timer of Object.values(context.timers)) for (const one of [timer, timer.tag("t")]) one.set(9e12);
  },
  onTimer() {},
});

describe("a pipeline that has changed", () => {
  it("keeps state by name while steps are added and moved", async () => {
    const { input, read, keyed, deploy } = scene(1, 2, 3);
    const [totals, counts] = [ledger(), ledger()];
    await deploy((p) => keyed(p).running(sum(), { name: "totals" }).write(totals.sink));
    input.push(5);
    const job = await deploy((p) => {
      const numbers = read(p).map((n) => n);
      numbers
        .keyBy(() => 0)
        .running(count())
        .write(counts.sink, { name: "counts" });
      numbers
        .keyBy((n) => n % 2)
        .running(sum(), { name: "totals" })
        .write(totals.sink);
    });
    expect([totals.values, counts.values]).toEqual([[1, 2, 4, 9], [1]]);
    expect(job.logged).toEqual(['Adding the step "running-1".', 'Adding the sink "counts".']);
  });

  const named = { name: "step" };
  it.each([
    ["a removed step", (s) => s.running(sum(), named), (s) => s, /step "step": no step that keeps state/],
    [
      "another kind of step",
      (s) => s.running(sum(), named),
      (s) => s.distinct(named),
      /was running\(\), and is now distinct/,
    ],
    [
      "another aggregator",
      (s) => s.running(sum(), named),
      (s) => s.running(count(), named),
      /was sum, and is now count/,
    ],
    [
      "another window",
      (s) => s.window(fixed("1m")).combine(sum(), named),
      (s) => s.window(sessions("1m")).combine(sum(), named),
      /were fixed\(1m\), and are now sessions\(1m\)/,
    ],
    [
      "one more unnamed step of a kind",
      (s) => s.distinct(),
      (s) => s.distinct().distinct(),
      /were distinct-1, and are now distinct-1, distinct-2/,
    ],
  ])("refuses %s, and deletes its state if allowed", async (_, before, after, message) => {
    const { state, keyed, deploy, refuses } = scene(1, 2, 3);
    await deploy((p) => before(keyed(p)));
    await refuses((p) => after(keyed(p)), message);
    await deploy((p) => after(keyed(p)), { allowDroppedState: true });
    expect(await cellsIn(state)).toEqual([]);
    await deploy((p) => after(keyed(p)));
  });

  it("lets unnamed steps be given their old names", async () => {
    const { input, keyed, deploy } = scene(1, 2);
    const out = ledger();
    await deploy((p) => keyed(p).running(sum()).write(out.sink));
    input.push(3);
    await deploy((p) =>
      keyed(p).running(sum(), { name: "running-1" }).running(sum(), { name: "more" }).write(out.sink),
    );
    expect(out.values).toEqual([1, 2, 4]);
  });

  it("gives no position to another connector, and refuses to lose a table", async () => {
    const { state, read, deploy, refuses } = scene(1);
    await deploy((p) => read(p).write(toTable("rows", { key: (n) => n })));
    const seen = [];
    const other = (p) => p.read(fromValues([7, 8]), { name: "in" }).forEach((n) => void seen.push(n));
    await refuses(other, /source "in": its connector was feed, and is now values[\s\S]*table "rows"/);
    await startJob(other, { state, allowDroppedState: true }).done;
    expect([seen, (await contentsOf(state)).tables]).toEqual([[7, 8], []]);
  });

  it("says when a dropped sink has output left, and lets its name be used again", async () => {
    const { input, state, read, deploy, refuses } = scene(1);
    const out = ledger();
    const withSink = (p) => read(p).write(out.sink);
    await deploy(withSink);
    input.push(2);
    out.before = () => Promise.reject(new Error("down"));
    await expect(startJob(withSink, { state }).done).rejects.toThrow("down");
    await refuses(read, /sink "write-1".*outbox holds a batch of output not known to be published/);
    await deploy(read, { allowDroppedState: true });
    out.before = undefined;
    input.push(3);
    await deploy(withSink);
    expect(out.values).toEqual([1, 3]);
  });

  it("refuses a new source for a step whose input has ended", async () => {
    const { read, deploy, refuses, state } = scene(1);
    const old = (p) => p.read(fromValues([1]), { name: "old" });
    const total = (numbers) => numbers.keyBy(() => 0).running(sum(), named);
    const job = startJob((p) => [read(p), total(old(p))], { state });
    await whileRunning(job, () => expect(job.metrics().steps.at(-1).watermark).toBe(Infinity));
    await job.stop();
    await deploy((p) => [read(p), total(old(p))]);
    await refuses((p) => total(old(p).merge(read(p))), /input had ended, and now has a new source/);
  });

  it("can be rolled back if it added a step and never started", async () => {
    const { state, keyed, deploy } = scene(1);
    await deploy(keyed);
    const broken = { setup: () => Promise.reject(new Error("no licence")), process: () => [] };
    await expect(startJob((p) => keyed(p).distinct().parDo(broken), { state }).done).rejects.toThrow("no licence");
    expect((await deploy(keyed)).logged).toEqual([]);
  });
});

describe("declared state", () => {
  const same = (value) => value;
  const everyType = (options?) => ({
    value: valueState(options),
    list: listState(options),
    map: mapState(options),
    total: combiningState(sum(), options && { ttl: options.ttl }),
  });

  it.each([
    ["is removed", {}, /no longer declares it/],
    ["changes type", { a: valueState({ version: 2 }) }, /was listState, and is now valueState/],
    ["has no migrate", { a: listState({ version: 3 }) }, /with no migrate function/],
    ["goes back", { a: listState({ migrate: same }) }, /can't go back/],
  ])("is refused if it %s, and deleted with its pages if allowed", async (_, slots, message) => {
    const { state, keyed, deploy, refuses } = scene(...upTo(300));
    await deploy((p) => keyed(p).process(keeper({ a: listState({ version: 2 }), b: valueState() })));
    const changed = (p) => keyed(p).process(keeper({ ...slots, b: valueState() }));
    await refuses(changed, message);
    const before = (await contentsOf(state)).entries.length;
    await deploy(changed, { allowDroppedState: true });
    expect((await itemsOf(state, "keep")).map(({ name, value }) => [name, value]).sort()).toEqual([
      ["b", 298],
      ["b", 299],
    ]);
    expect((await contentsOf(state)).entries).toHaveLength(before - 4);
  });

  it("refuses to lose timers, and deletes the tagged ones too if allowed", async () => {
    const { state, keyed, deploy, refuses } = scene(1);
    await deploy((p) => keyed(p).process(keeper({}, { stays: "event", goes: "event", flips: "event" })));
    const changed = (p) => keyed(p).process(keeper({}, { stays: "event", flips: "processing" }));
    await refuses(changed, /timer "goes"[\s\S]*timer "flips".*now on processing time/);
    await deploy(changed, { allowDroppedState: true });
    expect((await itemsOf(state, "keep")).map(({ name }) => name)).toEqual(["stays", "stays"]);
  });

  it("is migrated before the job starts, once, though its keys never come again", async () => {
    const { state, keyed, deploy } = scene(...upTo(400));
    await deploy((p) => keyed(p).process(keeper(everyType())));
    const before = await itemsOf(state, "keep");
    const next = (p) => keyed(p).process(keeper(everyType({ version: 2, migrate: (n, from) => `${n} of v${from}` })));
    await deploy(next);
    await deploy(next);
    const migrated = (item) => (item.name === "total" ? item : { ...item, version: 2, value: `${item.value} of v1` });
    expect(before).toHaveLength(804);
    expect(await itemsOf(state, "keep")).toEqual(before.map(migrated));
  });

  it.each([
    ["throws", (n) => (n === 777 ? JSON.parse("{") : n), /"keep" failed to migrate its state "a" for the key 777/],
    ["gives what can't be stored", (n) => (n === 777 ? () => n : n), /"keep" failed/],
  ])("is untouched if migrate %s for one key", async (_, migrate, message) => {
    const { keyed, deploy, refuses } = scene(...upTo(1000));
    const version = (options?) => (p) => keyed(p, 1000).process(keeper({ a: valueState(options) }));
    await deploy(version());
    await refuses(version({ version: 2, migrate }), message);
    await deploy(version());
  });

  it("goes on with a migration that was cut off, and refuses the old pipeline meanwhile", async () => {
    const { state, keyed, deploy, refuses } = scene(...upTo(1000));
    const version = (slots) => (p) => keyed(p, 1000).process(keeper(slots));
    const old = version({ a: valueState(), b: valueState() });
    await deploy(old);
    let calls = 0;
    const migrate = (n) => {
      if (++calls === 1600) void job.cancel();
      return [n];
    };
    const a = valueState({ version: 2, migrate });
    const job = startJob(version({ a }), { state, allowDroppedState: true, memory: "64KB" });
    expect(await job.done).toEqual({ outcome: "cancelled" });
    expect(new Set((await itemsOf(state, "keep")).map(({ name, version }) => name + version))).toEqual(
      new Set(["a1", "a2", "b1"]),
    );
    await refuses(old, /can't go back/);
    // Half of "b" is gone, so the rest must go too, though the step now declares that name again.
    await deploy(version({ a, b: valueState() }));
    const values = (await itemsOf(state, "keep")).sort((x, y) => x.key - y.key).map(({ value }) => value);
    expect(values).toEqual(upTo(1000).map((n) => [n]));
  });

  it("migrates one long list and map in pieces, and goes on in order from the middle under a later version", async () => {
    const length = 5000;
    const { state, keyed, deploy } = scene(...upTo(length));
    const version =
      (options, more = {}) =>
      (p) =>
        keyed(p, 1).process(keeper({ list: listState(options), map: mapState(options), ...more }));
    await deploy(version({ ttl: "9h" }, { gone: listState(), lost: mapState() }));
    let calls = 0;
    const migrate = (n) => {
      if (++calls === 2.5 * length) void job.cancel();
      return -n;
    };
    const job = startJob(version({ version: 2, ttl: "9h", migrate }), {
      state,
      memory: "64KB",
      allowDroppedState: true,
    });
    await job.done;
    const kinds = new Set((await itemsOf(state, "keep")).map(({ name, version }) => name + version));
    expect([...kinds].sort()).toEqual(["gone1", "list1", "list2", "lost1", "map1", "map2"]);

    await deploy(version({ version: 3, ttl: "2h", migrate: (n, from) => `${from === 2 ? -n : n}` }));
    await deploy(version({ version: 3, ttl: "1h" }));
    const items = await itemsOf(state, "keep");
    const of = (slot) => items.filter(({ name }) => name === slot);
    expect(items).toHaveLength(2 * length);
    expect(of("list").map(({ value }) => value)).toEqual(upTo(length).map(String));
    expect(new Map(of("map").map(({ mapKey, value }) => [mapKey, value]))).toEqual(
      new Map(upTo(length).map((n) => [n, `${n}`])),
    );
    expect(items.filter(({ expires }) => !(expires <= Date.now() + 3_600_000))).toEqual([]);

    await deploy((p) => keyed(p, 1).process(keeper({})), { allowDroppedState: true });
    expect(await cellsIn(state)).toEqual([]);
  });

  it("gets an expiry from a new TTL, keeps it under a longer one, and is swept unread under a shorter", async () => {
    const { state, keyed, deploy } = scene(...upTo(400));
    const withTtl = (ttl?) => (p) => keyed(p).process(keeper(everyType({ ttl })));
    const expiries = async () => (await itemsOf(state, "keep")).map(({ expires }) => expires);
    await deploy(withTtl());
    const began = Date.now();
    await deploy(withTtl("1h"));
    const given = await expiries();
    expect(given).toHaveLength(804);
    expect(given.filter((time) => !(time >= began + 3_600_000 && time <= Date.now() + 3_600_000))).toEqual([]);
    await deploy(withTtl("2h"));
    expect(await expiries()).toEqual(given);
    const job = startJob(withTtl(1), { state });
    await whileRunning(job, () => expect(job.metrics().checkpoints.length).toBeGreaterThan(0));
    await whileRunning(job, async () => expect(await expiries()).toEqual([]));
  });
});
