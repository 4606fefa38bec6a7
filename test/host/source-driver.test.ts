import { setImmediate as nextTurn } from "node:timers/promises";
import { count, fixed, fromValues, pipeline, run } from "millrace";
import { defineSource } from "millrace/connector";
import { simulate, testSource } from "millrace/testing";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { FRESH_SOURCE } from "../../src/checkpoint/positions.js";
import { SourceDriver } from "../../src/host/sources/source-driver.js";
import { SourceWatermark } from "../../src/time/source-watermark.js";

const NOW = 1_800_000_000_000;

/** The driver of a source of timestamps, on a clock of the test's. */
function driven(source, splits, options = {}) {
  const [step] = pipeline("p", (p) => p.read(source, { timestamp: Number, maxDelay: 0, ...options })).toGraph({}).steps;
  const seen = { now: NOW, watermark: -Infinity, times: [], late: [] };
  const send = (message) => {
    if (typeof message === "number") seen.watermark = message;
    else for (const time of message.timestamps) (time < seen.watermark ? seen.late : seen.times).push(time);
  };
  const crash = (error) => expect.unreachable(error);
  const driver = new SourceDriver(step, FRESH_SOURCE, { send, fail: crash, crash, wake() {}, log: console });
  const fresh = { position: 0, finished: false, highest: -Infinity };
  driver.assign(
    Array.from({ length: splits }, (_, id) => ({ id: `${id}`, ...fresh })),
    false,
  );
  onTestFinished(() => driver.close());
  /** Reads all that is ready, then lets time pass in a worker's ticks. */
  async function pass(millis = 0) {
    do {
      await nextTurn();
      driver.tick(seen.now);
    } while (driver.pump(seen.now, Infinity));
    for (const end = seen.now + millis; seen.now < end; driver.tick(seen.now)) seen.now += 50;
  }
  return Object.assign(seen, { driver, pass });
}

function topic(splits, options) {
  const source = testSource({ splits });
  const produce = (split, ...times) => times.forEach((time) => void source.push(time, { split }));
  return Object.assign(driven(source, splits, options), { produce });
}

/** A source whose splits are given by generator functions. */
const scripted = (...reads) =>
  defineSource({ kind: "scripted", bounded: false, open: () => ({ read: ({ id }) => reads[id]() }) });
const never = new Promise(() => {});

describe("a source's watermark", () => {
  it("Three partitions, data in one: windows fire", async () => {
    const t = topic(3);
    for (let second = 0; second < 7; second++) {
      expect(t.watermark).toBe(second < 5 ? -Infinity : t.now - 1000);
      t.produce(0, t.now);
      await t.pass(1000);
    }
  });

  it("One record, a 10 s window, then silence: the window fires", async () => {
    const t = topic(1, { maxDelay: "1s" });
    t.produce(0, NOW);
    await t.pass(4950);
    expect(t.watermark).toBe(NOW - 1000);
    await t.pass(11_050);
    expect(t.watermark).toBe(NOW + 10_000);
  });

  it("moves on from old data at the clock's speed, and never past the clock less maxDelay", async () => {
    const [old, ahead] = [topic(1), topic(1, { maxDelay: "1s" })];
    old.produce(0, 1000);
    ahead.produce(0, NOW + 20_000);
    await Promise.all([old.pass(8000), ahead.pass(30_000)]);
    expect([old.watermark, ahead.watermark]).toEqual([4000, NOW + 29_000]);
  });

  it.each([
    ["a minute, since it may be slow to start", undefined, 60_000],
    ["its idle, if it was given one", "2s", 2000],
  ])("of a source that has sent nothing follows the others after %s", async (_, idle, wait) => {
    const t = topic(1, { idle });
    const follow = () => t.driver.tick(t.now, { ...t.driver.report(), peers: 77 });
    await t.pass(wait - 50);
    follow();
    expect(t.watermark).toBe(-Infinity);
    await t.pass(50);
    follow();
    expect(t.watermark).toBe(77);
  });

  it("is not carried along by a jump of the clock", async () => {
    const t = topic(1);
    t.produce(0, 1000);
    await t.pass(6000);
    t.driver.tick(t.now + 86_400_000);
    expect(t.watermark).toBe(12_000);
  });

  it('waits for a silent split with idle: "hold"', async () => {
    const t = topic(2, { idle: "hold" });
    t.produce(0, 100);
    t.produce(1, 7);
    await t.pass(60_000);
    expect(t.watermark).toBe(7);
  });

  it("Backfill: partition 0 holds times 0..100, partition 1 holds 1000..2000 and is read first: nothing is late", async () => {
    let answer = () => {};
    const answered = new Promise((resolve) => {
      answer = resolve;
    });
    const log = (values, delay) =>
      async function* () {
        await delay;
        yield { values, position: 1 };
        await never;
      };
    const t = driven(scripted(log([0, 100], answered), log([1000, 2000])), 2);
    await t.pass(60_000);
    answer();
    await t.pass();
    expect([t.times, t.late]).toEqual([[1000, 2000, 0, 100], []]);
  });

  it("The sink blocks for 5 s while a partition has unread records: that partition still holds the watermark", async () => {
    const t = topic(2);
    t.produce(0, 10);
    t.produce(1, 5000);
    await t.pass();
    t.produce(0, 20);
    await nextTurn();
    for (const end = t.now + 6000; t.now < end; t.driver.tick(t.now)) t.now += 50;
    expect(t.watermark).toBe(10);
  });

  it("is held by a split that falls behind, with nothing to give yet, while the sink blocks", async () => {
    let fallBehind = () => {};
    const fallen = new Promise((resolve) => {
      fallBehind = resolve;
    });
    async function* losingItsServer() {
      yield { values: [10], position: 1 };
      await fallen;
      yield { values: [], position: 1, behind: true };
      await never;
    }
    const t = driven(scripted(losingItsServer), 1);
    await t.pass();
    fallBehind();
    await nextTurn();
    for (const end = t.now + 6000; t.now < end; t.driver.tick(t.now)) t.now += 50;
    expect(t.watermark).toBe(10);
  });

  it.each([
    ["records behind a batch of only markers", 10, [{ values: [] }, { values: [20] }]],
    ["a batch of only bad records", 10, [{ values: [], failures: [{ error: "bad", input: "" }] }]],
    ["nothing but markers", 1060, [{ values: [] }, { values: [] }]],
  ])("with %s left untaken for 6 s, it is %i", async (_, watermark, batches) => {
    async function* untaken() {
      yield { values: [10], position: 0 };
      for (const batch of batches) yield { ...batch, position: 1, behind: false };
      await never;
    }
    const t = driven(scripted(untaken), 1);
    await nextTurn();
    t.driver.pump(t.now, Infinity);
    for (const end = t.now + 6100; t.now < end; t.now += 50) {
      await nextTurn();
      t.driver.tick(t.now);
    }
    expect(t.watermark).toBe(watermark);
  });

  it("doesn't count the time in which its thread was busy as silence", async () => {
    const t = topic(2);
    t.produce(0, 10);
    t.produce(1, 5000);
    await t.pass();
    t.driver.tick(t.now + 60_000);
    expect(t.watermark).toBe(10);
  });

  it("Two busy partitions, one's producer 30 s behind: nothing is late", async () => {
    const t = topic(2);
    for (let second = 0; second < 40; second++) {
      t.produce(0, t.now);
      t.produce(1, t.now - 30_000);
      await t.pass(1000);
    }
    expect([t.times.length, t.late, t.watermark]).toEqual([80, [], t.now - 31_000]);
  });

  it("The log ends in a transaction marker: the partition counts as caught up", async () => {
    const ending = (behind) =>
      async function* () {
        yield { values: [10], position: 1, behind: true };
        yield { values: [], position: 2, behind };
        await never;
      };
    const [marker, away] = [driven(scripted(ending(false)), 1), driven(scripted(ending(true)), 1)];
    await Promise.all([marker.pass(6000), away.pass(6000)]);
    expect([marker.watermark, away.watermark]).toEqual([1010, 10]);
  });

  it("One record a day ahead, then ten right ones: all ten are counted", async () => {
    const t = topic(1);
    t.produce(0, NOW + 86_400_000);
    await t.pass();
    t.produce(0, ...Array.from({ length: 10 }, (_, i) => NOW + i));
    await t.pass();
    expect([t.times.length, t.late, t.watermark]).toEqual([11, [], NOW + 9]);
  });

  it("Elements stamped by the system clock, which steps back: none is late", async () => {
    const feed = testSource();
    const open = (context) => ({
      async *read(split) {
        for await (const { values, position } of feed.open(context).read(split)) yield { values, position };
      },
    });
    const t = driven({ ...feed, timed: false, open }, 1, { timestamp: undefined });
    for (const step of [0, -3_600_000, 10]) {
      t.now += step;
      feed.push("element");
      await t.pass(6000);
    }
    expect([t.times.length, t.late]).toEqual([3, []]);
  });

  it("makes the same elements late however the input is batched", async () => {
    const times = [5, 30, 9, 26, 19, 21, 44, 29, 38, 41];
    const counts = await simulate((s) => s.window(fixed(10)).combine(count()), times, {
      timestamp: Number,
      maxDelay: 5,
      runs: 15,
    });
    expect(counts).toEqual([1, 2, 2, 2]);
  });
});

it("holds the watermark for splits that wait to be opened, at a cost that doesn't grow with their number", async () => {
  const add = vi.spyOn(SourceWatermark.prototype, "add");
  onTestFinished(() => add.mockRestore());
  const read = ({ id }) => [{ values: [1000 - id], position: 1 }];
  const t = driven(defineSource({ kind: "folder", bounded: true, open: () => ({ read }) }), 500);
  await nextTurn();
  expect(t.driver.describeSplits()).toHaveLength(500);
  expect(add.mock.calls.length).toBeLessThan(20);
  await t.pass();
  expect([t.times.length, t.late, t.watermark]).toEqual([500, [], Infinity]);
});

describe("a source that can't be replayed, once it is told to quit", () => {
  /** The pipeline takes a batch every `pace` milliseconds. */
  async function handedOver(read, pace) {
    const t = driven({ ...scripted(read), replayable: false }, 1);
    await nextTurn();
    t.driver.quit(t.now);
    while (!t.driver.hasQuit) {
      await nextTurn();
      t.now += pace;
      t.driver.pump(t.now, Infinity);
      t.driver.tick(t.now);
    }
    return { times: t.times, millis: t.now - NOW };
  }

  it("hands over all that it holds, however slow the pipeline is", async () => {
    const held = () => [1, 2, 3].map((time) => ({ values: [time], position: 0 }));
    expect((await handedOver(held, 60_000)).times).toEqual([1, 2, 3]);
  });

  it("is left after a second if it is stuck", async () => {
    const stuck = () => ({ [Symbol.asyncIterator]: () => ({ next: () => never }) });
    expect(await handedOver(stuck, 50)).toEqual({ times: [], millis: 1000 });
  });

  it("is left if it never ends", async () => {
    function* endless() {
      for (;;) yield { values: [1], position: 0 };
    }
    expect((await handedOver(endless, 60_000)).times).toHaveLength(257);
  });
});

it("Two backlogged sources of different rates meet in a join: the one ahead in event time is paused; memory stays flat", async () => {
  const read = { dense: 0, sparse: 0 };
  let lead = 0;
  const note = (name) => (time) => {
    read[name] = time;
    if (read.dense < 99_999) lead = Math.max(lead, read.sparse - read.dense);
    return time;
  };
  const backlog = (p, name, step) => {
    const times = Array.from({ length: 100_000 }, (_, i) => i * step);
    return p
      .read(fromValues(times), { timestamp: note(name), maxDelay: 0 })
      .filter((time) => time % 5000 === 0)
      .keyBy(Number);
  };
  let pairs = 0;
  const joining = (p) =>
    backlog(p, "dense", 1)
      .intervalJoin(backlog(p, "sparse", 100), { from: 0, to: 0 })
      .forEach(() => void pairs++);
  await run(pipeline("join", joining)).done;
  expect(pairs).toBe(20);
  expect(lead / 100).toBeLessThan(20_000);
});
