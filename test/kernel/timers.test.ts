import { afterDelay, count, fixed, globalWindow, listState, mapState, valueState } from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { alert, alertOnSilence, start } from "../support/alert-on-silence.js";
import { scenario } from "../support/scenario.js";

const oneKey = (s) => s.keyBy(() => "k");
const processing = (definition) => (s) => oneKey(s).process({ name: "step", ...definition });
const windowed = (definition) => (s) => processing(definition)(s.window(fixed(10)));

describe("timers", () => {
  it("two processing timers that set each other for now let the clock move between them", async () => {
    const h = harness(
      processing({
        timers: { a: "processing", b: "processing" },
        onElement: (_, { timers }) => timers.a.setAfter(0),
        onTimer(name, { timers }) {
          timers[name === "a" ? "b" : "a"].setAfter(0);
          return [name];
        },
      }),
    );
    await h.push(1, 0);
    expect(h.take()).toEqual(["a"]);
    await h.advanceClock(1);
    expect(h.take()).toEqual(["b"]);
  });

  it("Timers A@10 and B@20; A's handler clears B; watermark to 100: only A fires", async () => {
    const h = harness(
      processing({
        timers: { B: "event", A: "event" },
        onElement(_, { timers }) {
          timers.B.set(20);
          timers.A.set(10);
        },
        *onTimer(name, { timers }) {
          timers.B.clear();
          yield name;
        },
      }),
    );
    await h.push(0, 0);
    await h.advanceWatermark(10);
    expect(h.take()).toEqual([]);
    await h.advanceWatermark(100);
    expect([h.take(), h.timerCount()]).toEqual([["A"], 0]);
  });

  const remembering = (timer, atEnd) => ({
    atEnd,
    state: { seen: valueState() },
    timers: { later: "processing" },
    onElement(value, { state, timers }) {
      state.seen.set(value);
      timer(timers.later).setAfter("1m");
    },
    onTimer: (_, { state, now }) => [[state.seen.get(), now]],
  });
  const kinds = [
    ["named", (timer) => timer],
    ["tagged", (timer) => timer.tag("x")],
  ];

  it.each(kinds)(
    "A processing timer is pending when its window expires: timer and state go together (%s)",
    async (_, timer) => {
      const h = harness(windowed(remembering(timer)));
      await h.push("v", 1);
      expect([h.stateCount(), h.timerCount()]).toEqual([1, 1]);
      await h.advanceWatermark(10);
      expect([h.stateCount(), h.timerCount()]).toEqual([0, 0]);
      await h.advanceClock("1h");
      expect(h.take()).toEqual([]);
    },
  );

  it.each(kinds)(
    "a %s processing timer sees its window's state at the end of the input, as atEnd says",
    async (_, timer) => {
      const results = [];
      for (const atEnd of ["fire", "wait", "drop"]) {
        const h = harness(windowed(remembering(timer, atEnd)));
        await h.push("v", 1);
        await h.end();
        results.push(h.take());
      }
      expect(results).toEqual([[["v", 0]], [["v", 60_000]], []]);
    },
  );

  const ticking = (domain, atEnd, period = 10) => ({
    atEnd,
    timers: { tick: domain },
    onElement(first, { timers }) {
      if (first) timers.tick.setAfter(period);
    },
    *onTimer(_, { timers, timestamp, now }) {
      timers.tick.setAfter(period);
      yield domain === "event" ? timestamp : now;
    },
  });

  it.each([
    ["event", "fire", [10, 20, 30]],
    ["processing", "fire", [0]],
    ["processing", "wait", [10]],
  ])("A timer that always sets itself again; input ends: the job ends (%s, %s)", async (domain, atEnd, ticks) => {
    const h = harness(processing(ticking(domain, atEnd)));
    await h.push(true, 0);
    await h.push(false, 25);
    await h.end();
    expect(h.take()).toEqual(ticks);
  });

  it("ends with two timers that set each other", async () => {
    const h = harness(
      processing({
        timers: { ping: "event", pong: "processing" },
        onElement: (_, { timers }) => timers.ping.setAfter(1),
        *onTimer(name, { timers }) {
          timers[name === "ping" ? "pong" : "ping"].setAfter(1);
          yield name;
        },
      }),
    );
    await h.push(0, 0);
    await h.end();
    expect(h.take()).toEqual(["ping", "pong"]);
  });

  it("lets input in between the firings of a processing timer that sets itself for now", async () => {
    const h = harness(processing(ticking("processing", "drop", 0)));
    await h.push(true);
    await h.advanceClock(2);
    await h.end();
    expect(h.take()).toEqual([0, 1, 2]);
  });

  it("fires an event timer that was set past its window's life when the window expires, once", async () => {
    const h = harness(windowed(ticking("event", "fire", 6)));
    await h.push(true, 1);
    await h.advanceWatermark(100);
    expect([h.take(), h.timerCount()]).toEqual([[7, 9], 0]);
  });

  it("The alert on silence: START, then an hour of downtime: one alert", async () => {
    const h = harness(alertOnSilence);
    await h.push(start, 0);
    await h.restart({ downtime: "1h" });
    await h.advanceClock("1h");
    expect([h.take(), h.stateCount()]).toEqual([[alert], 0]);
  });

  it("stamps a processing timer's output with the watermark, or its element's timestamp if that is later", async () => {
    const h = harness(processing(remembering((timer) => timer)));
    await h.advanceWatermark(50);
    for (const timestamp of [10, 70]) {
      await h.push("v", timestamp);
      await h.advanceClock("1m");
    }
    expect(h.takeElements().map(({ timestamp }) => timestamp)).toEqual([50, 70]);
  });

  it("doesn't make a timer's output late by a restart while the end waits for it", async () => {
    const waiting = (s, _never) =>
      processing(remembering((timer) => timer, "wait"))(s)
        .window(fixed(10))
        .combine(count());
    const h = harness(waiting);
    await h.push("v", 1);
    await h.advanceWatermark(50);
    await h.inputs[0].end();
    await h.restart();
    await h.end();
    expect([h.take(), h.late()]).toEqual([[1], []]);
  });

  it("doesn't make an overdue pane of the global window late by a restart", async () => {
    const early = (s) => s.window(globalWindow(), { trigger: afterDelay(5), accumulate: false }).combine(count());
    const h = harness((s) => early(s).window(fixed(10)).combine(count()));
    await h.push("v", 1);
    await h.advanceWatermark(50);
    await h.restart({ downtime: 10 });
    await h.advanceWatermark(60);
    expect([h.take(), h.late()]).toEqual([[1], []]);
  });

  it("gives an ordered step its elements and event timers in timestamp order", async () => {
    const h = harness(
      processing({
        ordered: true,
        timers: { echo: "event" },
        *onElement(time, { timers }) {
          timers.echo.tag(`${time}`).setAfter(2);
          yield `element ${time}`;
        },
        onTimer: (_, { tag }) => [`timer ${tag}`],
      }),
      { memory: 1 },
    );
    await h.pushAll([9, 3, 1], Number);
    await h.restart({ workers: 2 });
    await h.advanceWatermark(9);
    await h.push(8, 8);
    expect(h.take()).toEqual(["element 1", "element 3", "timer 1", "timer 3"]);
    expect(h.late()).toMatchObject([{ value: 8 }]);
  });

  it("stops the job on a throw, and names the step and the key", async () => {
    const h = harness(
      processing({ timers: { t: "event" }, onElement: (_, c) => c.timers.t.set(Number.NaN), onTimer() {} }),
    );
    await expect(h.push(1)).rejects.toThrow(/"step" failed for the key "k".*needs a time/);
  });
});

describe("state", () => {
  it("A million one-time keys, TTL 1 s: state and store shrink to nothing", { timeout: 300_000 }, async () => {
    const keys = 1_000_000;
    const once = (s) =>
      s
        .keyBy(Number)
        .distinct({ ttl: "1s" })
        .filter(() => false);
    const job = scenario(once, { memory: keys * 50 });
    for (let first = 0; first < keys; first += keys / 5) {
      await job.push(Array.from({ length: keys / 5 }, (_, i) => first + i));
      await job.wait(400);
      expect((await job.leftovers()).length).toBeLessThan(keys * 0.7);
    }
    expect((await job.leftovers()).length).toBeGreaterThan(keys * 0.3);
    await job.wait(1000);
    expect(await job.leftovers()).toEqual([]);
    expect(job.testHost.workers.dataflows[0].stateful[0].cache.size).toBe(0);
  });

  const keeping = (options) =>
    processing({
      state: { value: valueState(options), list: listState(options), map: mapState(options) },
      onElement(value, { state }) {
        if (value === "read") return [[state.value.get(), state.list.get(), state.map.get(0)]];
        state.value.set(value);
        state.list.add(value);
        for (let i = 0; i < 100; i++) state.map.set(i, value);
        return [];
      },
    });

  it("A checkpoint without TTL, a restart with one: it restores; old entries get a stated expiry", async () => {
    const h = harness(keeping());
    await h.push("old");
    await h.restart({ downtime: "1h", transform: keeping({ ttl: 10 }) });
    for (const wait of [9, 1]) {
      await h.advanceClock(wait);
      await h.push("read");
    }
    expect(h.take()).toEqual([
      ["old", ["old"], "old"],
      [undefined, [], undefined],
    ]);
  });

  it("keeps entries for ever once their TTL is taken away", async () => {
    const h = harness(keeping({ ttl: 10 }));
    await h.push("old");
    await h.restart({ transform: keeping() });
    await h.advanceClock("1h");
    await h.push("read");
    expect(h.take()).toEqual([["old", ["old"], "old"]]);
  });

  it("refuses a new version that has no migrate function", async () => {
    const h = harness(keeping());
    await h.push("old");
    const upgraded = h.restart({ transform: keeping({ version: 2 }) }).then(() => h.push("read"));
    await expect(upgraded).rejects.toThrow(/"value".*migrate/);
  });

  it("keeps bigint, Date, Map, Set and Uint8Array", async () => {
    const value = {
      big: 2n ** 63n - 1n,
      at: new Date(5),
      map: new Map([[1, 2]]),
      set: new Set("a"),
      bytes: Uint8Array.of(1),
    };
    const h = harness(keeping());
    await h.push(value);
    await h.restart();
    await h.push("read");
    expect(h.take()).toEqual([[value, [value], value]]);
  });

  it("refuses a handle that is used after its call", async () => {
    let kept = { get() {} };
    const leak = (_, { state }) => {
      kept = state.value;
    };
    await harness(processing({ state: { value: valueState() }, onElement: leak })).push(1);
    expect(() => kept.get()).toThrow("only until their handler returns");
  });
});
