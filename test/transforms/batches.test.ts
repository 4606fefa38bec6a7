import { fixed, sum } from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";

const batches = (s, size, options) => s.keyBy(() => "k").groupIntoBatches(size, options);
const countPerTen = (s) => s.window(fixed(10)).combine(sum((batch) => batch.length));

describe("groupIntoBatches", () => {
  it("Batches of 10, one element at 5, watermark to 100, then maxWait passes: the batch is on time downstream", async () => {
    const h = harness((s) => countPerTen(batches(s, 10, { maxWait: "1s" })));
    await h.push("a", 5);
    await h.advanceWatermark(100);
    await h.restart({ workers: 2 });
    expect(h.take()).toEqual([]);
    await h.advanceClock("1s");
    expect(h.takeElements()).toMatchObject([{ value: 1, window: { start: 0 }, pane: { timing: "onTime" } }]);
    expect([h.late(), h.stateCount(), h.timerCount()]).toEqual([[], 0, 0]);
  });

  it("Fewer elements than the batch size, then groupByKey: one short batch, grouped as usual", async () => {
    const h = harness((s) => batches(s.window(fixed(10)), 10).groupByKey());
    await h.pushAll([1, 2, 3], Number);
    await h.advanceWatermark(10);
    expect(h.take()).toEqual([[[1, 2, 3]]]);
  });

  it("doesn't let a straggler make its batch late", async () => {
    const h = harness((s) => countPerTen(batches(s, 2)));
    await h.advanceWatermark(100);
    await h.pushAll([5, 105], Number);
    await h.end();
    expect([h.take(), h.late()]).toEqual([[2], []]);
  });

  it("cuts by size and by bytes, sends an oversized element alone, and gives the rest at the end", async () => {
    const h = harness((s) => batches(s, 3, { maxBytes: 5 }));
    await h.pushAll(["a", "b", "c", "éé", "dd", "too long", "e"]);
    await h.end();
    expect(h.take()).toEqual([["a", "b", "c"], ["éé"], ["dd"], ["too long"], ["e"]]);
  });

  it("counts maxWait from each batch's first element", async () => {
    const h = harness((s) => batches(s, 2, { maxWait: 10 }));
    for (const value of [1, 2, 3]) {
      await h.push(value);
      await h.advanceClock(6);
    }
    expect(h.take()).toEqual([[1, 2]]);
    await h.advanceClock(4);
    expect(h.take()).toEqual([[3]]);
  });
});
