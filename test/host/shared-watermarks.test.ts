import { count, fixed, pipeline, sequence } from "millrace";
import { describe, expect, test } from "vitest";
import { SharedWatermarks } from "../../src/host/watermarks/shared-watermarks.js";

test.each([
  ["an endless source waits for its own slowest split", undefined, 5],
  ["the parts of a bounded source don't wait for each other", 1000, Infinity],
])("%s", (_name, to, floor) => {
  const graph = pipeline("p", (p) =>
    p.read(sequence({ to }), { maxDelay: 0 }).window(fixed(10)).combine(count()),
  ).toGraph({});
  const shared = new SharedWatermarks(graph, 2, SharedWatermarks.allocate(graph, 2));
  shared.post(0, 0, { held: 5, highest: 5, backlog: 5 });
  shared.post(0, 1, { held: 900, highest: 900, backlog: 900 });
  expect(shared.floor(0)).toBe(floor);
});

describe("two sources that merge above a window", () => {
  const graph = pipeline("p", (p) =>
    p.read(sequence()).merge(p.read(sequence())).window(fixed(10)).combine(count()),
  ).toGraph({});
  const idle = { held: Infinity, highest: 5, quietFor: 9000, backlog: Infinity, reached: 5, assignments: 1 };
  const ended = { ...idle, quietFor: Infinity, assignments: Infinity };

  test.each([
    ["the slowest split of an active one", [{ held: 70, reached: 80 }, { held: 90 }], 70],
    ["the watermark of an idle one", [{ reached: 80 }, ended], 80],
    ["nothing while splits are on their way to a worker", [{ reached: 80, assignments: 2 }, {}], -Infinity],
  ])("an idle one follows %s", (_, reports, peers) => {
    const shared = new SharedWatermarks(graph, 2, SharedWatermarks.allocate(graph, 2));
    for (const worker of [0, 1]) {
      shared.post(0, worker, worker === 0 ? ended : idle);
      shared.post(1, worker, { ...idle, ...reports[worker] });
    }
    expect(shared.overall(0)).toMatchObject({ held: Infinity, quietFor: 9000, peers });
    expect(shared.firstReader(0)).toBe(1);
  });
});
