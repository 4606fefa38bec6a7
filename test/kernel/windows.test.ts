import {
  afterCount,
  afterWatermark,
  count,
  customWindows,
  fixed,
  globalWindow,
  sessions,
  sliding,
  sum,
  toList,
} from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";

const spans = (h) =>
  h.takeElements().map(({ key, window, value }) => `${key ?? ""}[${window.start},${window.end}) ${value}`);
const panes = (h) => h.takeElements().map(({ value, pane }) => [value, pane.timing, pane.index, pane.last]);

describe("sessions", () => {
  it("Gap 10: a@0, b@5, a@12: a[0,10), a[12,22), b[5,15)", async () => {
    const h = harness((s) =>
      s
        .keyBy(([key]) => key)
        .window(sessions(10))
        .combine(count()),
    );
    await h.pushAll(
      [
        ["a", 0],
        ["b", 5],
        ["a", 12],
      ],
      ([, time]) => time,
    );
    await h.end();
    expect(spans(h)).toEqual(["a[0,10) 1", "b[5,15) 1", "a[12,22) 1"]);
  });

  it("Gap 10: 0, 18, 9 in any order and batching: one session [0,28) of 3", async () => {
    for (const first of [0, 18, 9]) {
      const rest = [0, 18, 9].filter((time) => time !== first);
      for (const [a, b, c] of [
        [first, ...rest],
        [first, ...rest.reverse()],
      ]) {
        for (const batches of [[[a, b, c]], [[a], [b, c]], [[a, b], [c]], [[a], [b], [c]]]) {
          const h = harness((s) => s.window(sessions(10)).combine(count()));
          for (const batch of batches) await h.pushAll(batch, Number);
          await h.end();
          expect(spans(h)).toEqual(["[0,28) 3"]);
        }
      }
    }
  });

  it("Sessions with an early trigger after each element: a pane per element; trigger state merges too", async () => {
    const every = (n) => (s) =>
      s.window(sessions(10), { trigger: afterWatermark({ early: afterCount(n) }) }).combine(count());
    const [each, third] = [harness(every(1)), harness(every(3))];
    for (const h of [each, third]) await h.pushAll([0, 18, 9], Number);
    expect(each.takeElements().map(({ value, pane }) => [value, pane.replaces])).toEqual([
      [1, []],
      [1, []],
      [
        3,
        [
          { start: 0, end: 10 },
          { start: 18, end: 28 },
        ],
      ],
    ]);
    expect(spans(third)).toEqual(["[0,28) 3"]);
  });

  it("merges long groups that lie on disk", async () => {
    const h = harness(
      (s) =>
        s
          .keyBy(() => 0)
          .window(sessions(2000))
          .groupByKey(),
      { memory: 1 },
    );
    const times = [0, 4000].flatMap((first) => Array.from({ length: 1100 }, (_, i) => first + i));
    await h.pushAll(times, Number);
    await h.restart({ workers: 2 });
    await h.push(2500, 2500);
    await h.end();
    expect(h.take()).toEqual([[...times, 2500]]);
  });
});

describe("triggers", () => {
  it("afterCount(2), five elements: all five come out", async () => {
    const h = harness((s) => s.window(globalWindow(), { trigger: afterCount(2), accumulate: false }).combine(toList()));
    await h.pushAll([1, 2, 3, 4, 5]);
    await h.end();
    expect(h.take()).toEqual([[1, 2], [3, 4], [5]]);
  });

  it.each([
    [true, [1, 1, 5]],
    [false, [1, 0, 4]],
  ])("gives early, on-time and late panes (accumulate: %s)", async (accumulate, [early, onTime, late]) => {
    const trigger = afterWatermark({ early: afterCount(1) });
    const h = harness((s) => s.window(fixed(10), { trigger, allowedLateness: 5, accumulate }).combine(sum()));
    await h.push(1, 1);
    await h.advanceWatermark(14);
    await h.push(4, 4);
    await h.advanceWatermark(15);
    await h.push(8, 8);
    expect(panes(h)).toEqual([
      [early, "early", 0, false],
      [onTime, "onTime", 1, false],
      [late, "late", 2, false],
    ]);
    expect([h.late().length, h.stateCount()]).toEqual([1, 0]);
  });
});

describe("windows", () => {
  it("An open window, a restart, no more data for its key: it closes on time", async () => {
    const h = harness((s) => s.keyBy(String).window(fixed(10)).combine(count()));
    await h.push("a", 1);
    await h.restart({ workers: 3 });
    await h.advanceWatermark(9);
    expect(h.take()).toEqual([]);
    await h.advanceWatermark(10);
    expect(spans(h)).toEqual(["a[0,10) 1"]);
  });

  it("counts an empty bounded input as 0, once, with any number of workers", async () => {
    const h = harness((s) => s.combine(count()), { bounded: true, workers: 3 });
    await h.restart({ workers: 2 });
    await h.end();
    expect(h.take()).toEqual([0]);
  });

  it("reports an element once though it is late for several sliding windows", async () => {
    const h = harness((s) => s.window(sliding(10, 2)).combine(count()));
    await h.advanceWatermark(100);
    await h.pushAll(["a", "b"], () => 5);
    expect(h.late().map(({ value }) => value)).toEqual(["a", "b"]);
  });

  it("uses windows of your own, and makes a failure of an element that has none", async () => {
    const lasting = customWindows({ name: "lasting", merges: true, assign: (start, n) => [{ start, end: start + n }] });
    const h = harness((s) => s.window(lasting, { name: "w" }).combine(count()));
    await h.pushAll([5, -1, 20], () => 0);
    await h.end();
    expect(spans(h)).toEqual(["[0,20) 2"]);
    expect(h.failures()).toMatchObject([{ step: "w", input: -1, error: { code: "BAD_WINDOW" } }]);
  });

  it("gives a running result per window, and forgets the window", async () => {
    const h = harness((s) =>
      s
        .keyBy(() => 0)
        .window(fixed(10))
        .running(sum()),
    );
    await h.pushAll([1, 12, 2], Number);
    await h.advanceWatermark(10);
    await h.pushAll([3, 13], Number);
    expect([h.take(), h.late().length, h.stateCount()]).toEqual([[1, 12, 3, 25], 1, 1]);
  });
});
