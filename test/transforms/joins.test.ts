import { collect, fixed, fromValues } from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";

const keyed = (s) => s.keyBy(() => "k");
const lateOf = (h) => h.late().map(({ value }) => value);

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

it.each([
  ["spread over a wide interval", 100_003, 9000, 50_000],
  ["on a few timestamps", 3, 0, 1],
  ["on both sides of the epoch", 301, -500, -200],
])("intervalJoin pairs a hot key's elements %s, through a restart", async (_, spread, from, to) => {
  const h = harness((l, r) => keyed(l).intervalJoin(keyed(r), { from, to }), { memory: "16KB" });
  const timeOf = (n) => ((n * 7919) % spread) - 150;
  const [lefts, rights] = [Array.from({ length: 1500 }, (_, n) => n), Array.from({ length: 12 }, (_, n) => 37 * n)];
  await h.pushAll(lefts.slice(0, 1000), timeOf);
  await h.restart();
  await h.pushAll(lefts.slice(1000), timeOf);
  const rightTime = (n) => timeOf(n) + from;
  await h.inputs[1].pushAll(rights, rightTime);
  const meet = (l, r) => rightTime(r) - timeOf(l) >= from && rightTime(r) - timeOf(l) <= to;
  const expected = lefts.flatMap((l) => rights.filter((r) => meet(l, r)).map((r) => `${l},${r}`));
  expect(h.take().map(String).sort()).toEqual(expected.sort());
  await h.advanceWatermark(1e6);
  expect([expected.length > 1000, h.stateCount(), h.timerCount()]).toEqual([true, 0, 0]);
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
    expect([h.take(), lateOf(h)]).toEqual([[["a", "new"]], ["old"]]);
  });

  it("remembers a deletion across a restart, and reports what is older", async () => {
    const h = harness((s, rows) => keyed(s).lookupJoin(keyed(rows)));
    await h.inputs[1].push("opened", 1);
    await h.inputs[1].push(undefined, 6);
    await h.advanceWatermark(10);
    await h.restart({ workers: 2 });
    await h.inputs[1].push("renamed", 3);
    await h.pushAll([4, 7], Number);
    await h.inputs[1].push("reopened", 8);
    await h.push(9, 9);
    expect(lateOf(h)).toEqual(["renamed", 4]);
    expect(h.take()).toEqual([
      [7, undefined],
      [9, "reopened"],
    ]);
  });

  it("takes a late row of a key that it has never seen", async () => {
    const h = harness((s, rows) => keyed(s).lookupJoin(keyed(rows)));
    await h.advanceWatermark(1000);
    await h.inputs[1].push("row", 1);
    await h.push("a", 2);
    expect([h.take(), lateOf(h)]).toEqual([[["a", "row"]], []]);
  });

  it.each([
    ["from the start", 10],
    ["from an upgrade", undefined],
  ])("doesn't let a late row take the place of a newer one that has expired, with a ttl %s", async (_, first) => {
    const lookup = (ttl) => (s, rows) => keyed(s).lookupJoin(keyed(rows), { ttl });
    const h = harness(lookup(first));
    await h.inputs[1].push("new", 5);
    await h.advanceWatermark(10);
    await h.restart({ transform: lookup(10) });
    await h.advanceClock(10);
    await h.inputs[1].push("old", 2);
    await h.pushAll([3, 6], Number);
    expect([h.take(), lateOf(h), h.stateCount()]).toEqual([[[6, undefined]], ["old", 3], 0]);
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
