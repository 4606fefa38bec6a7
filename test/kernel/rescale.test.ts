import { count, fixed, toList } from "millrace";
import { describe, expect, it } from "vitest";
import { ownerOf } from "../../src/batch/key-groups.js";
import { hashKey, keyGroupOf } from "../../src/codecs/key.js";
import { inputName } from "../../src/testing/transform-graph.js";
import { scenario } from "../support/scenario.js";

const [left, right] = [0, 1].map((worker) =>
  [..."abcdefgh"].find((key) => ownerOf(keyGroupOf(hashKey(key)), 2) === worker),
);
const valuesOf = (job) => job.take().map(({ value }) => value);

describe("when two workers' key groups come together, with one's watermark held back inside the stage", () => {
  async function rescaled() {
    const job = scenario(
      (stream) =>
        stream
          .keyBy((key) => key)
          .groupIntoBatches(2)
          .window(fixed(10))
          .combine(count())
          .map((batches, { key, window }) => `${key} ${window.start}: ${batches}`),
      { workers: 2 },
    );
    await job.push([left, right, right], [5, 5, 5]);
    await job.watermark(100);
    expect(valuesOf(job)).toEqual([`${right} 0: 1`]);
    await job.suffer({ fault: "restart", workers: 1 });
    return job;
  }

  it("what the step above still owes is not late", async () => {
    const job = await rescaled();
    await job.watermark(Infinity);
    expect([valuesOf(job), job.testHost.late.peek()]).toEqual([[`${left} 0: 1`], []]);
  });

  it("a window that has fired for the other's keys stays shut, through a second restart too", async () => {
    const job = scenario(
      (stream) =>
        stream
          .keyBy((key) => key)
          .running(count())
          .mapAsync((n, { key }) => (key === left ? new Promise(() => {}) : n), { ordered: false })
          .window(fixed(10))
          .combine(count()),
      { workers: 2, keepsCalls: true, patience: 0 },
    );
    await job.push([left, right], [5, 5]);
    await job.watermark(100);
    expect(valuesOf(job)).toEqual([1]);
    for (const _ of [1, 2]) await job.suffer({ fault: "restart", workers: 1 });
    const [combine] = job.testHost.workers.dataflows[0].stateful.slice(-1);
    expect([left, right].map((key) => combine.watermarkFor(hashKey(key)))).toEqual([-Infinity, 100]);
  });
});

describe("elements with no key that come back in some worker hold their source", () => {
  const isHeld = (job) => job.testHost.workers.dataflows.some(({ holds }) => holds.needed.length > 0);

  it("until they have left the last step that makes calls, not the first", async () => {
    const gates = [[], []];
    const gated = (waiting) => (value) => new Promise((resolve) => waiting.push(() => resolve(value)));
    const job = scenario((stream) => stream.mapAsync(gated(gates[0])).mapAsync(gated(gates[1])), {
      ...{ workers: 2, keepsCalls: true, patience: 0 },
    });
    await job.push([1]);
    await job.suffer({ fault: "restart", workers: 3 });
    const held = [isHeld(job)];
    for (const waiting of gates) {
      waiting.at(-1)();
      await job.wait(0);
      await job.testHost.checkpoint();
      held.push(isHeld(job));
    }
    expect([held, valuesOf(job)]).toEqual([[true, true, false], [1]]);
  });

  it("until their side input has let them go", async () => {
    const job = scenario((main, side) => main.withSideInput(side, count()), { workers: 2 });
    await job.push(["waits"]);
    await job.suffer({ fault: "restart", workers: 3 });
    await job.testHost.checkpoint();
    expect(isHeld(job)).toBe(true);
    await job.push([0], [0], 1);
    await job.testHost.checkpoint();
    expect([isHeld(job), valuesOf(job)]).toEqual([false, [["waits", 1]]]);
  });

  it.each([
    ["the side input", (main) => main.withSideInput(main.filter(Boolean), count())],
    ["another branch", (main, side) => main.withSideInput(side, count()).merge(main)],
  ])("unless %s needs more of that source", async (_, transform) => {
    const job = scenario(transform, { workers: 2 });
    await job.push([0]);
    await job.suffer({ fault: "restart", workers: 3 });
    expect(isHeld(job)).toBe(false);
  });
});

it("elements that wait for a side input keep their order when the workers become fewer", async () => {
  const job = scenario((main, side) => main.withSideInput(side, count()).map(([n]) => n), { workers: 3 });
  const push = (n) => job.testHost.act({ type: "push", source: inputName(0), values: [n], split: 2 });
  for (const n of [0, 1, 2, 3, 4]) await push(n);
  await job.suffer({ fault: "restart", workers: 1 });
  await push(5);
  await job.push([0], [0], 1);
  expect(valuesOf(job)).toEqual([0, 1, 2, 3, 4, 5]);
});

it("a large side input comes back whole, and once, though the workers wrote it out at different moments", async () => {
  const lengths = (main, side) => main.withSideInput(side, toList()).map(([, view]) => view.length);
  const job = scenario(lengths, { workers: 2, storesEagerly: false });
  const add = (value) => job.testHost.act({ type: "push", source: inputName(1), values: [value], split: 0 });
  await add("x".repeat(100_000));
  await job.testHost.checkpoint();
  await add("one");
  for (const stage of job.testHost.workers.dataflows[0].stages) stage.drain();
  await add("two");
  await job.suffer({ fault: "restart", workers: 2 });
  await job.push([0]);
  expect(valuesOf(job)).toEqual([3]);
});
