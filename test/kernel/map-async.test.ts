import { setTimeout as sleep } from "node:timers/promises";
import { count, fixed } from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";

/** Calls that the test settles by hand. */
function manual(options, below = (s) => s) {
  const calls = [];
  const fn = (value, { signal, attempt }) =>
    new Promise((resolve) => calls.push({ value, signal, attempt, at: h.now, resolve }));
  const h = harness((s) => below(s.mapAsync(fn, { name: "call", ...options })), { patience: 0 });
  const settle = async (index) => {
    calls[index].resolve(calls[index].value);
    await h.advanceClock(0);
  };
  return { h, calls, settle };
}

describe("mapAsync", () => {
  it("is waited for in real time by the harness", async () => {
    const h = harness((s) => s.mapAsync((n) => sleep(n, n * 2)), { patience: "1m" });
    await h.pushAll([5, 1]);
    expect(h.take()).toEqual([10, 2]);
  });

  it("keeps to its concurrency, and to the order of the input", async () => {
    const { h, calls, settle } = manual({ concurrency: 2 });
    await h.pushAll(["a", "b", "c"]);
    expect(calls).toHaveLength(2);
    await settle(1);
    await settle(2);
    expect(h.take()).toEqual([]);
    await settle(0);
    expect(h.take()).toEqual(["a", "b", "c"]);
  });

  it("lets results overtake if unordered, but no watermark overtake a call", async () => {
    const seen = [];
    const note = (value) => seen.push(value);
    const { h, settle } = manual({ ordered: false }, (s) => s.map(note).window(fixed(10)).combine(count()));
    await h.pushAll(["a", "b"], () => 1);
    await h.advanceWatermark(10);
    await settle(1);
    expect([seen, h.take()]).toEqual([["b"], []]);
    await settle(0);
    expect([h.take(), h.late()]).toEqual([[2], []]);
  });

  it("times out and backs off on the virtual clock, aborts each attempt, and ignores its late answer", async () => {
    const { h, calls, settle } = manual({ timeout: "1s", retry: { attempts: 4, delay: 100, maxDelay: 300 } });
    await h.push("a");
    await h.advanceClock("1m");
    await settle(0);
    expect(calls.map(({ at, attempt, signal }) => [attempt, at, signal.aborted])).toEqual([
      [1, 0, true],
      [2, 1100, true],
      [3, 2300, true],
      [4, 3600, true],
    ]);
    expect(h.take()).toEqual([]);
    expect(h.failures()).toMatchObject([{ step: "call", input: "a", error: { code: "TIMEOUT" } }]);
  });

  it("settles its retries before a checkpoint, so that a crash loses none", async () => {
    const flaky = async (n, { attempt }) => (attempt < 3 ? Promise.reject(new Error("busy")) : n);
    const h = harness((s) => s.mapAsync(flaky, { retry: 2 }));
    await h.push(1);
    await h.checkpoint();
    await h.crash();
    expect([h.take(), h.failures(), h.now]).toEqual([[1], [], 300]);
  });

  it("makes a failure of a call that throws, and goes on with the others", async () => {
    const h = harness((s) => s.keyBy(String).mapAsync((text) => JSON.parse(text)));
    await h.pushAll(["1", "{", "2"]);
    expect(h.takeElements().map(({ key, value }) => [key, value])).toEqual([
      ["1", 1],
      ["2", 2],
    ]);
    expect(h.failures()).toMatchObject([{ input: "{" }]);
  });

  it("aborts its calls when the job leaves", async () => {
    const { h, calls } = manual({});
    await h.push("a");
    await h.close();
    expect(calls[0].signal.aborted).toBe(true);
  });
});
