import { serialize } from "node:v8";
import { fromValues, pipeline } from "millrace";
import { expect, test } from "vitest";
import { Meter } from "../../../src/kernel/meter.js";
import { Readings } from "../../../src/runners/spark/readings.js";

test("the counts of a partition that moves in every batch add up, in flat memory", () => {
  const graph = pipeline("one", (p) => void p.read(fromValues([1])).print()).toGraph(undefined);
  const readings = new Readings(graph);
  const custom = ["counter", "gauge"].map((type) => ({ type, name: type, value: 3 }));
  const sizes = Array.from({ length: 1000 }, (_, id) => {
    const meters = graph.steps.map(() => ({ ...new Meter().read(), emitted: 2, cachedEntries: 5, custom }));
    const checkpoint = { id, completedAt: 0, millis: 0, bytes: 0 };
    readings.take({ checkpoint, readings: [{ level: 0, partition: 0, worker: `${id}`, meters }], splits: [] });
    return serialize({ ...readings, graph: undefined }).length;
  });
  expect(readings.steps()[0]).toMatchObject({
    emitted: 2000,
    cachedEntries: 5,
    custom: [
      { name: "counter", value: 3000 },
      { name: "gauge", value: 3 },
    ],
  });
  expect(sizes[999]).toBeLessThan(1.1 * sizes[199]);
});
