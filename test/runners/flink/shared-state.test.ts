import { count, fromValues, type KeyedStream, pipeline, sum } from "millrace";
import { expect, test } from "vitest";
import { planForFlink } from "../../../src/runners/flink/stages.js";
import { checkParts, mergeSource, sharedPart } from "../../../src/runners/flink/worker/shared-state.js";

type Tail = (counts: KeyedStream<number, number>) => KeyedStream<number, number>;

function version(tail: Tail) {
  const graph = pipeline("job", (p) =>
    tail(
      p
        .read(fromValues([1]))
        .keyBy((n) => n)
        .running(count(), { name: "first" }),
    ).print(),
  ).toGraph({});
  const { steps } = planForFlink(graph).stages[1];
  const part = sharedPart(graph, steps, {
    lineage: { writers: new Map(), checkpointBase: 0 },
    entries: new Map(),
    source: undefined,
  });
  return { graph, steps, part };
}

const old = version((counts) => counts.running(sum(), { name: "second" })).part;
const restore = (tail: Tail, allowDroppedState: boolean, part = old) => {
  const { graph, steps } = version(tail);
  return () => checkParts([part], graph, steps, allowDroppedState);
};

test("a stateless change restores", () => {
  expect(restore((counts) => counts.map((n) => n).running(sum(), { name: "second" }), false)).not.toThrow();
});

test.each<[string, Tail, RegExp]>([
  ["is gone", (counts) => counts, /"second": no step that keeps state has that name/],
  [
    "has moved to another operator",
    (counts) => counts.keyBy((n) => n).running(sum(), { name: "second" }),
    /"second".*has moved/,
  ],
])("a step that %s is refused, unless its state may be dropped", (_, tail, message) => {
  expect(restore(tail, false)).toThrow(message);
  expect(restore(tail, true)).not.toThrow();
});

test("a step that no longer fits its state needs a new name", () => {
  expect(restore((counts) => counts.running(count(), { name: "second" }), true)).toThrow(/give it a new name/);
});

test("a newer format is refused", () => {
  expect(restore((counts) => counts, true, { ...old, version: 2 })).toThrow(/Upgrade Millrace/);
});

test("a split's reader knows its position better than the first worker does", () => {
  const split = (id: string, ordinal: number, position: number) => ({
    id,
    ordinal,
    position,
    finished: false,
    highest: 0,
  });
  const reader = {
    state: { watermark: 5, highest: 9, count: 0 },
    known: [],
    owned: [split("b", 1, 70), split("c", 2, 3)],
  };
  const first = {
    state: { watermark: 8, highest: 2, count: 4 },
    known: [split("a", 0, 1), split("b", 1, 10)],
    owned: [],
  };
  expect(mergeSource([reader, first].map((source) => ({ ...old, source })))).toEqual({
    state: { watermark: 5, highest: 9, count: 4 },
    splits: [split("a", 0, 1), split("b", 1, 70), split("c", 2, 3)],
  });
});
