import { count, fixed, latest, sum } from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";

describe("a side input", () => {
  it("that is bounded is waited for, across restarts, with the watermark held and each key's order kept", async () => {
    const paired = (s, side) => s.keyBy((n) => n % 2).withSideInput(side, sum());
    const windowed = (s, side) => paired(s, side).window(fixed(10)).groupByKey();
    const h = harness(windowed, { bounded: [false, true], workers: 2, memory: 1 });
    await h.pushAll([1, 2], Number);
    await h.inputs[1].push(100);
    await h.restart({ workers: 3 });
    await h.pushAll([3, 4], Number);
    await h.inputs[0].advanceWatermark(10);
    await h.inputs[1].push(20);
    await h.crash();
    expect(h.take()).toEqual([]);
    await h.inputs[1].end();
    expect(h.take().map(String).sort()).toEqual(["1,120,3,120", "2,120,4,120"]);
    expect([h.late(), h.stateCount()]).toEqual([[], 0]);
  });

  it("that is unbounded is waited for once, and then updates", async () => {
    const h = harness((s, side) => s.withSideInput(side, latest()));
    await h.push("a");
    await h.inputs[1].push(1);
    await h.inputs[1].push(2);
    await h.restart({ workers: 2 });
    await h.push("b");
    expect(h.take()).toEqual([
      ["a", 1],
      ["b", 2],
    ]);
  });

  it("gives the empty view if it ends empty, or is not waited for", async () => {
    const [waiting, eager] = ["first", "nothing"].map((waitFor) =>
      harness((s, side) => s.withSideInput(side, count(), { waitFor })),
    );
    await Promise.all([waiting.push("a"), eager.push("a")]);
    expect([waiting.take(), eager.take()]).toEqual([[], [["a", 0]]]);
    await waiting.end();
    expect(waiting.take()).toEqual([["a", 0]]);
  });

  it("doesn't carry one worker's watermark over to what another had not finished", async () => {
    const slow = async (n, { attempt }) => (attempt === 1 ? Promise.reject(new Error("busy")) : n);
    const windowed = (s, side) =>
      s
        .mapAsync(slow, { retry: 1 })
        .withSideInput(side, count(), { waitFor: "nothing" })
        .window(fixed(10))
        .combine(count());
    const h = harness(windowed, { workers: 2, calls: "store" });
    await h.push("a", 1);
    await h.advanceWatermark(50);
    await h.restart({ workers: 1 });
    await h.end();
    expect([h.take(), h.late()]).toEqual([[1], []]);
  });

  it("can come from the main stream itself", async () => {
    const h = harness((s) => s.withSideInput(s, sum()).map(([n, total]) => n / total), { bounded: true, workers: 2 });
    for (const n of [1, 1, 2, 4]) await h.push(n);
    await h.end();
    expect(h.take()).toEqual([0.125, 0.125, 0.25, 0.5]);
  });
});
