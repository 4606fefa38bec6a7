import { collect, fixed, fromValues } from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";

const keyed = (s) => s.keyBy(() => "k");

it("coGroup gives both sides of each key and window", async () => {
  const h = harness((l, r) =>
    keyed(l)
      .window(fixed(10))
      .coGroup(keyed(r).window(fixed(10))),
  );
  await h.pushAll([1, 2], Number);
  await h.inputs[1].pushAll([3, 13], Number);
  await h.end();
  expect(h.take()).toEqual([
    [[1, 2], [3]],
    [[], [13]],
  ]);
});

it("intervalJoin includes both bounds, and can join a stream with itself", async () => {
  const h = harness((s) => keyed(s).intervalJoin(keyed(s), { from: 1, to: 5 }));
  await h.pushAll([0, 1, 6], Number);
  expect(h.take().sort()).toEqual([
    [0, 1],
    [1, 6],
  ]);
});

describe("lookupJoin", () => {
  it("takes a row of the same timestamp, and no row after a deletion", async () => {
    const h = harness((s, rows) => keyed(s).lookupJoin(keyed(rows)));
    await h.pushAll([4, 5, 9], Number);
    await h.inputs[1].push(null, 8);
    await h.inputs[1].push("row", 5);
    await h.advanceWatermark(10);
    expect([h.take(), h.stateCount()]).toEqual([
      [
        [4, undefined],
        [5, "row"],
        [9, undefined],
      ],
      0,
    ]);
  });

  it("doesn't let a late row replace a newer one", async () => {
    const h = harness((s, rows) => keyed(s).lookupJoin(keyed(rows)));
    await h.inputs[1].push("new", 5);
    await h.advanceWatermark(10);
    await h.inputs[1].push("old", 2);
    await h.push("a", 10);
    await h.end();
    expect(h.take()).toEqual([["a", "new"]]);
  });

  it('with time "latest" answers at once, until the row expires', async () => {
    const h = harness((s, rows) => keyed(s).lookupJoin(keyed(rows), { time: "latest", ttl: 10 }));
    await h.inputs[1].push("row", 100);
    await h.push("a", 1);
    await h.advanceClock(10);
    await h.push("b", 2);
    expect(h.take()).toEqual([
      ["a", "row"],
      ["b", undefined],
    ]);
  });

  it("takes a bounded table with no timestamps to have always been there", async () => {
    const joined = await collect((p) =>
      keyed(p.read(fromValues([1]), { timestamp: Number })).lookupJoin(keyed(p.read(fromValues(["row"])))),
    );
    expect(joined).toEqual([[1, "row"]]);
  });
});
