import { latest, pipeline } from "millrace";
import { describe, expect, it } from "vitest";
import { Batch } from "../../src/batch/batch.js";
import { plan } from "../../src/graph/plan.js";
import { Dataflow } from "../../src/kernel/dataflow.js";
import { Meter } from "../../src/kernel/meter.js";
import { MemoryStore } from "../../src/storage/memory/memory-store.js";
import { testSource } from "../../src/testing/test-source.js";

/** Gives the first source one element, and lets a minute pass. */
async function aMinuteOf(build, during = (_dataflow) => {}) {
  const graph = pipeline("waits", (p) => {
    build(p.read(testSource()), p.read(testSource(), { name: "rules" })).print();
    p.failures.print();
  }).toGraph({});
  const [warnings, written] = [[], []];
  const dataflow = new Dataflow(plan(graph, { parallel: false }), {
    ...{ worker: 0, workers: 1, memory: Infinity, store: new MemoryStore().workerStore(), keepsCalls: () => true },
    meters: graph.steps.map(() => new Meter()),
    log: { warn: (text) => warnings.push(text) },
    sink: () => ({ write: ({ values }) => void written.push(...values) }),
    wake() {},
  });
  await dataflow.open(0);
  dataflow.feed(graph.steps[0], new Batch([1], Float64Array.of(0)));
  for (let now = 0; now <= 60_000; now += 1000) {
    dataflow.setClock(now);
    while (dataflow.step());
    if (now === 0) during(dataflow);
    await Promise.resolve();
  }
  return { warnings, written };
}

const never = () => new Promise(() => {});

describe("the log says once, within a minute, what a step waits for", () => {
  it("a call that hangs, which the timeout that it advises ends", async () => {
    const hanging = await aMinuteOf((s) => s.mapAsync(never, { name: "geocode" }));
    expect(hanging).toEqual({
      warnings: [expect.stringMatching(/"geocode" has been under way.*a timeout/)],
      written: [],
    });
    const advised = await aMinuteOf((s) => s.mapAsync(never, { timeout: "40s" }));
    expect(advised).toMatchObject({ warnings: [], written: [{ input: 1, error: { code: "TIMEOUT" } }] });
  });

  it("a side input that gives nothing, which the option that it advises goes on without", async () => {
    const waiting = await aMinuteOf((s, rules) => s.withSideInput(rules, latest()));
    expect(waiting).toEqual({
      warnings: [expect.stringMatching(/"rules" to give an element.*waitFor: "nothing"/)],
      written: [],
    });
    const advised = await aMinuteOf((s, rules) => s.withSideInput(rules, latest(), { waitFor: "nothing" }));
    expect(advised).toEqual({ warnings: [], written: [[1, undefined]] });
  });

  it("calls that hold up a checkpoint because their inputs can't be stored", async () => {
    const opaque = (s) => s.flatMap(() => [{ url: new URL("a:b") }]).mapAsync(never, { timeout: "1h" });
    const { warnings } = await aMinuteOf(opaque, (dataflow) => dataflow.beginCheckpoint());
    expect(warnings).toEqual([expect.stringMatching(/A checkpoint waits.*field "url" is an instance of URL/)]);
  });

  it("a hook that never settles", async () => {
    const { warnings } = await aMinuteOf((s) => s.parDo({ name: "bulk", process() {}, finishBundle: never }));
    expect(warnings).toEqual([expect.stringMatching(/"bulk" has waited .* finishBundle/)]);
  });
});

it("runs out of work, so that the sources get a turn, though the clock of p.failures moves in every slice", async () => {
  let slices = 0;
  await aMinuteOf(
    (s) => s,
    (dataflow) => {
      do dataflow.setClock(++slices);
      while (dataflow.step() && slices < 1000);
    },
  );
  expect(slices).toBeLessThan(20);
});

it("takes input and a barrier, though its timers come due faster than they are done", async () => {
  const ticking = (s) =>
    s
      .keyBy((n) => n)
      .process({
        timers: { tick: "processing" },
        onElement: (n, { timers }) => void timers.tick.setAfter(1) ?? [n],
        onTimer: (_, { timers }) => timers.tick.setAfter(1),
      });
  const seen = [];
  const { written } = await aMinuteOf(ticking, (dataflow) => {
    const work = (from) => {
      for (let now = from; now < from + 200; now += 2) dataflow.setClock(now) ?? dataflow.step();
    };
    work(1);
    dataflow.feed(dataflow.plan.graph.steps[0], new Batch([2], Float64Array.of(0)));
    dataflow.beginCheckpoint();
    work(201);
    seen.push(dataflow.aligned);
  });
  expect([seen, written]).toEqual([[true], [1, 2]]);
});
