import { count, fixed, fromValues, listState, pipeline, sequence, sliding, sum, toMap, valueState } from "millrace";
import { harness, pipelineHarness } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { alert, alertOnSilence, start } from "../support/alert-on-silence.js";

const totals = (numbers) => numbers.keyBy((n) => n % 2).running(sum());

describe("the harness", () => {
  it("fires a timer when the virtual clock reaches it, and not before", async () => {
    const h = harness(alertOnSilence);
    await h.push(start, 0);
    await h.advanceClock(599_999);
    expect([h.take(), h.stateCount(), h.timerCount()]).toEqual([[], 1, 1]);
    await h.advanceClock(1);
    expect([h.take(), h.stateCount(), h.timerCount(), h.now]).toEqual([[alert], 0, 0, 600_000]);
    expect(h.take()).toEqual([]);
  });

  it("stops the clock at each wake-up, while downtime jumps over them", async () => {
    const h = harness((s) =>
      s
        .keyBy(() => 0)
        .process({
          timers: { tick: "processing" },
          onElement: (_, { timers }) => timers.tick.setAfter(10),
          *onTimer(_, { timers, now }) {
            timers.tick.setAfter(10);
            yield now;
          },
        }),
    );
    await h.push(1);
    await h.advanceClock(35);
    await h.restart({ downtime: 100 });
    expect(h.take()).toEqual([10, 20, 30, 135]);
  });

  it("gives each element's key, timestamp, window and pane, and collects late ones", async () => {
    const h = harness((s) => s.keyBy(String).window(fixed(10)).combine(count(), { name: "n" }));
    await h.push("a", 3);
    await h.advanceClock("1h");
    expect(h.take()).toEqual([]);
    await h.advanceWatermark(10);
    await h.push("a", 4);
    const pane = { timing: "onTime", index: 0, last: true, replaces: [] };
    expect(h.takeElements()).toEqual([{ value: 1, key: "a", timestamp: 9, window: { start: 0, end: 10 }, pane }]);
    expect(h.late()).toEqual([{ step: "n", value: "a", key: "a", timestamp: 4, watermark: 10 }]);
  });

  it("repeats nothing after a crash, whether or not it had been taken", async () => {
    const h = harness(totals, { workers: 3 });
    await h.pushAll([1, 3]);
    await h.checkpoint();
    await h.push(5);
    expect(h.take()).toEqual([1, 4, 9]);
    await h.push(7);
    await h.crash();
    await h.crash();
    await h.push(9);
    expect(h.take()).toEqual([16, 25]);
  });

  it("really replays after a crash, and repeats nothing though the values differ", async () => {
    let calls = 0;
    const h = harness((s) => s.map(() => ++calls));
    await h.push(0);
    await h.checkpoint();
    await h.push(0);
    expect(h.take()).toEqual([1, 2]);
    await h.crash();
    expect([h.take(), calls]).toEqual([[], 3]);
  });

  it("fails at once on a value that can't be stored, and goes on with mended code", async () => {
    const keeping = (make) => (s) =>
      s.keyBy(String).process({
        name: "keep",
        state: { last: valueState() },
        onElement: (value, { state }) => [void state.last.set({ callback: make() }), value].slice(1),
      });
    const h = harness(keeping(() => () => {}));
    await expect(h.push(1)).rejects.toThrow(/"keep".*"last".*callback/);
    await expect(h.push(2)).rejects.toThrow(/"keep"/);
    await h.restart({ transform: keeping(() => "fine") });
    expect([h.take(), h.stateCount()]).toEqual([[1], 1]);
  });

  it("collects failures once, also across a crash", async () => {
    const h = harness((s) => s.map((text) => JSON.parse(text), { name: "parse" }));
    await h.pushAll(["1", "{", "2"]);
    await h.crash();
    expect(h.take()).toEqual([1, 2]);
    expect(h.failures()).toMatchObject([{ step: "parse", input: "{", error: expect.any(SyntaxError) }]);
  });

  it("has an input for each parameter, each with a watermark of its own", async () => {
    const side = (s) => s.keyBy(() => 0).window(fixed(10));
    const h = harness((left, right) => side(left).join(side(right)));
    await h.push("l", 1);
    await h.inputs[0].advanceWatermark(10);
    await h.inputs[1].push("r", 2);
    expect(h.take()).toEqual([]);
    await h.inputs[1].end();
    expect(h.take()).toEqual([["l", "r"]]);
    await expect(h.inputs[1].push("r")).rejects.toMatchObject({ code: "INPUT_ENDED" });
  });

  it("counts the input as unbounded unless told", async () => {
    expect(() => harness((s) => s.combine(count()))).toThrow(/unbounded/);
    const h = harness((s) => s.combine(count()), { bounded: true });
    await h.pushAll([1, 2]);
    await h.end();
    await h.crash();
    expect(h.take()).toEqual([2]);
  });

  it("keeps the order of calls that were not awaited", async () => {
    const h = harness(totals);
    await Promise.all([h.push(1), h.restart({ workers: 2 }), h.push(3), h.end()]);
    expect(h.take()).toEqual([1, 4]);
  });

  it("refuses wrong use in a sentence", async () => {
    expect(() => harness((s) => s.print())).toThrow("must return a stream");
    expect(() => harness(totals, { worker: 2 })).toThrow('no option "worker"');
    await expect(harness(totals).advanceWatermark("10s")).rejects.toThrow("epoch milliseconds");
    await expect(harness(totals).advanceClock(-1)).rejects.toThrow("at least 0");
  });
});

describe("a step that changes an element", () => {
  const stamp = (order) => Object.assign(order.customer, { seen: true });
  const order = { customer: { id: 1 } };
  const other = (s) => s.map((element) => element.customer.id);

  it.each([
    ["first", (s) => s.map(stamp, { name: "stamp" }).merge(other(s))],
    ["second", (s) => other(s).merge(s.map(stamp, { name: "stamp" }))],
    ["async", (s) => other(s).merge(s.mapAsync(async (o) => stamp(await o), { name: "stamp" }))],
    [
      "generator",
      (s) =>
        other(s).merge(
          s.flatMap(
            function* (element) {
              yield stamp(element);
            },
            { name: "stamp" },
          ),
        ),
    ],
  ])("One of two branches changes an element: the harness fails and names the step (%s)", async (_, transform) => {
    await expect(harness(transform).push(order)).rejects.toThrow(/The step "stamp" changed an element/);
  });

  it("fails if sliding windows share the element", async () => {
    const h = harness((s) => s.window(sliding(10, 5)).map(stamp, { name: "stamp" }));
    await expect(h.push(order)).rejects.toMatchObject({ code: "ELEMENT_CHANGED" });
  });

  it("fails if it changes a side input's view", async () => {
    const view = toMap((n) => n);
    const h = harness((s, side) => s.withSideInput(side, view).map(([n, map]) => map.delete(n), { name: "take" }));
    await h.inputs[1].push(1);
    await expect(h.pushAll([1, 2])).rejects.toThrow(/"take" changed/);
  });

  it("passes if nothing else reads the element, and leaves the test's own value alone", async () => {
    const h = harness((s) =>
      s
        .map((element) => structuredClone(element))
        .map(stamp)
        .merge(other(s)),
    );
    const direct = harness((s) => s.map((element) => ({ ...element })).map(stamp));
    await direct.push(order);
    await direct.push(order);
    await h.push(order);
    expect([direct.take().length, h.take().length]).toEqual([2, 2]);
    expect(order).toEqual({ customer: { id: 1 } });
  });
});

describe("a restart with new code", () => {
  const counting = (name, size) => (s) => s.window(fixed(size)).combine(count(), { name });
  const keeping = (state) => (s) =>
    s
      .keyBy(() => 0)
      .process({
        state,
        *onElement(value, { state: { kept } }) {
          if (value === "read") yield kept.get();
          else if (kept.add) kept.add(value);
          else kept.set(value);
        },
      });

  it.each([
    ["a renamed step", counting("other", 10), /"counts": no step/],
    ["other windows", counting("counts", 20), /windows were fixed\(10ms\)/],
  ])("refuses %s, and the old code goes on", async (_, transform, message) => {
    const h = harness(counting("counts", 10));
    await h.push("a", 1);
    const refusal = { code: "ORPHANED_STATE", message: expect.stringMatching(message) };
    await expect(h.restart({ transform })).rejects.toMatchObject(refusal);
    await h.push("b", 2);
    await h.crash();
    await h.end();
    expect(h.take()).toEqual([2]);
  });

  it("deletes an orphaned step if that is allowed, for good", async () => {
    const h = harness(counting("counts", 10));
    await h.push("a", 1);
    await h.restart({ transform: counting("counts", 20), allowDroppedState: true });
    await h.crash();
    expect(h.stateCount()).toBe(0);
    await h.push("b", 2);
    await h.end();
    expect(h.take()).toEqual([1]);
  });

  it("deletes only the orphaned piece of a step's state", async () => {
    const h = harness(keeping({ kept: valueState() }));
    await h.push("old");
    await h.restart({ transform: keeping({ kept: listState() }), allowDroppedState: true });
    await h.pushAll(["new", "read"]);
    expect(h.take()).toEqual([["new"]]);
  });

  it("migrates a long list to its end, and leaves it as it was if migrate throws there", async () => {
    const items = Array.from({ length: 3000 }, (_, i) => `${i}`.padEnd(1000));
    const version2 = (migrate) => keeping({ kept: listState({ version: 2, migrate }) });
    const h = harness(keeping({ kept: listState() }));
    await h.pushAll(items);
    const failing = version2((text) => (text === items.at(-1) ? BigInt("x") : 0));
    await expect(h.restart({ transform: failing })).rejects.toThrow(/to migrate its state/);
    await h.restart({ transform: version2(Number) });
    await h.push("read");
    expect(h.take()).toEqual([items.map(Number)]);
  });

  it("replays without a source that was dropped", async () => {
    const reading = (...names) =>
      pipeline("p", (p) =>
        names.map((name) =>
          p
            .read(sequence(), { name })
            .map(BigInt)
            .print({ name: `${name}!` }),
        ),
      );
    const h = pipelineHarness(reading("good", "bad"));
    await h.source("good").push(1);
    await h.advanceWatermark(5);
    await expect(h.source("bad").push("x")).rejects.toThrow(/BigInt/);
    await expect(h.restart({ pipeline: reading("good") })).rejects.toThrow(/the source "bad"/);
    await h.restart({ pipeline: reading("good"), allowDroppedState: true });
    expect(h.sink("good!").take()).toEqual([1n]);
  });
});

describe("the harness of a whole pipeline", () => {
  const counts = pipeline("counts", (p, { size }) => {
    const timestamp = (event) => event.at;
    p.read(sequence(), { name: "events", timestamp }).window(fixed(size)).combine(count()).print({ name: "counts" });
    p.failures.map(({ input }) => input).print({ name: "bad" });
  });

  it("stands in for sources and sinks by name, and keeps the read's timestamp function", async () => {
    const h = pipelineHarness(counts, { options: { size: 10 } });
    await h.source("events").pushAll([{ at: 1 }, { at: 12 }, {}, { at: 2 }]);
    await h.restart();
    await h.advanceWatermark(10);
    expect([h.sink("counts").take(), h.sink("bad").take()]).toEqual([[2], [{}]]);
    expect(() => h.sink("count")).toThrow('has no sink "count"; it has "counts", "bad"');
  });

  it("stops on a failure that the pipeline doesn't read, as production does", async () => {
    const h = pipelineHarness(pipeline("strict", (p) => p.read(fromValues([]), { name: "in" }).map(BigInt).print()));
    await expect(h.source("in").push("x")).rejects.toThrow(/read p.failures/);
  });
});
