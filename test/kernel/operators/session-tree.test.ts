import { expect, it } from "vitest";
import { firstDue, firstIn, insert, revise } from "../../../src/kernel/operators/combine/session-tree.js";

it.each([
  ["in order", (n) => n],
  ["backwards", (n) => 19_999 - n],
  ["scattered", (n) => (n * 7919) % 20_000],
])("opening and closing one of many sessions looks at few of them: %s", (_, place) => {
  let looks = 0;
  const dues = {
    eventDue: ({ window }) => ++looks && window.end,
    processingDue: () => Infinity,
    holdOf: () => Infinity,
  };
  let tree: ReturnType<typeof insert>;
  for (let n = 0; n < 20_000; n++)
    tree = insert(tree, { window: { start: 2 * place(n), end: 2 * place(n) + 1 } }, dues);
  expect([firstIn(tree, { start: 5, end: 9 }).window.start, firstIn(tree, { start: 5, end: 6 })]).toEqual([
    6,
    undefined,
  ]);
  const closed = [];
  while (tree) {
    const state = firstDue(tree, "event", tree.event, dues);
    closed.push(state.window.start);
    tree = revise(tree, state, true, dues);
  }
  expect(closed).toEqual(Array.from({ length: 20_000 }, (_, n) => 2 * n));
  expect(looks / 20_000).toBeLessThan(100);
});
