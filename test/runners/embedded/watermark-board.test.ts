import { count, fixed, pipeline, sequence } from "millrace";
import { expect, test } from "vitest";
import { WatermarkBoard } from "../../../src/runners/embedded/watermark-board.js";

test.each([
  ["an endless source waits for its own slowest split", undefined, 5],
  ["the parts of a bounded source don't wait for each other", 1000, Infinity],
])("%s", (_name, to, floor) => {
  const graph = pipeline("p", (p) =>
    p.read(sequence({ to }), { maxDelay: 0 }).window(fixed(10)).combine(count()),
  ).toGraph({});
  const board = new WatermarkBoard(graph, 2, WatermarkBoard.allocate(graph, 2));
  board.post(0, 0, { held: 5, highest: 5, backlog: 5 });
  board.post(0, 1, { held: 900, highest: 900, backlog: 900 });
  expect(board.floor(0)).toBe(floor);
});
