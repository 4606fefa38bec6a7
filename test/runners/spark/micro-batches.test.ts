import { readFileSync } from "node:fs";
import { join } from "node:path";
import { count, fixed, type Pipeline, pipeline, type Source, sequence } from "millrace";
import { defineSource } from "millrace/connector";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { defaultLogger } from "../../../src/base/log.js";
import { jobRecord, type SparkRecord } from "../../../src/runners/spark/job-record.js";
import { fromStored, toStored } from "../../../src/runners/spark/stored-form.js";
import { CASES } from "../../conformance/cases.js";
import { readResults, toLedger } from "../../conformance/connectors.js";
import conformance, { OTHER_RESULTS } from "../../conformance/pipeline.js";
import { inAnyOrder } from "../../conformance/suite.js";
import { project } from "../../support/project.js";
import { MicroBatches } from "./micro-batches.js";

/** Partitions of timestamps, which a test can add to. `committed` is what the source has been told is safe. */
function topic(...partitions: number[][]) {
  const committed = new Map<string, number>();
  const source = defineSource<number, number>({
    kind: "topic",
    bounded: false,
    open: () => ({
      discover: () => partitions.map((_, index) => ({ id: `${index}`, position: 0 })),
      *read({ id, position }, until = 0) {
        const values = partitions[Number(id)].slice(position, until);
        yield { values, position: until, positionAfter: (count: number) => position + count };
      },
      async latest({ id, position }) {
        const { length } = partitions[Number(id)];
        return { position: Math.min(position + 3, length), behind: position + 3 < length, finished: false };
      },
      checkpointed: (splits) => {
        for (const { id, position } of splits) committed.set(id, position);
      },
    }),
  });
  return { source, committed };
}

function windowCounts(source: Source<number>, options: { idle?: number | "hold"; limit?: number }, partitions = 2) {
  const out = project();
  const counts = pipeline("counts", (p) => {
    p.read(source, { timestamp: (time) => time, maxDelay: 0, ...options })
      .window(fixed(10))
      .combine(count())
      .map((total, { window }) => `${window.start}:${total}`)
      .write(toLedger(out));
  });
  return { spark: new MicroBatches(counts.toGraph(undefined), partitions), results: () => readResults(out).sort() };
}

describe.each([1, 3])(
  "with %i partitions, the conformance suite gives its results",
  { timeout: 600_000 },
  (partitions) => {
    test.each(["undisturbed", "every partition moves after every batch", "every batch runs twice"])(
      "%s",
      async (fault) => {
        const out = project();
        const spark = new MicroBatches(conformance.toGraph({ out }), partitions);
        const between = () => (fault.includes("moves") ? spark.loseWorkers() : undefined);
        expect(await spark.finish({ twice: fault.includes("twice") }, between)).toBe("finished");
        const expected = {
          ...Object.fromEntries(Object.entries(CASES).map(([name, c]) => [name, c.expected])),
          ...OTHER_RESULTS,
        };
        // A direct sink is at-least-once.
        if (fault.includes("twice")) expected.direct = [...expected.direct, ...expected.direct];
        for (const [name, values] of Object.entries(expected))
          expect(inAnyOrder(readResults(join(out, name))), name).toEqual(inAnyOrder(values));
      },
    );
  },
);

describe("watermarks", () => {
  test("with data in one of three partitions, and then silence, every window fires", async () => {
    const { spark, results } = windowCounts(topic([], [1, 2, 15], []).source, { idle: 20 });
    while (results().length < 2) await spark.step();
    expect(results()).toEqual(["0:2", "10:1"]);
  });

  test("a partition with a backlog holds the watermark, whichever partition is ahead", async () => {
    const slow = Array.from({ length: 20 }, (_, time) => time);
    const { spark, results } = windowCounts(topic(slow, [1000]).source, { idle: "hold" });
    for (let batch = 0; batch < 10; batch++) await spark.step();
    expect(results()).toEqual(["0:10"]);
    expect(await spark.finish({ leave: "drain" })).toBe("drained");
    expect(results()).toEqual(["0:10", "1000:1", "10:10"]);
  });

  test("a window that is open at a restart closes with no more data", async () => {
    const { spark, results } = windowCounts(topic([10 ** 9]).source, { idle: 20 });
    await spark.step();
    spark.restart();
    while (results().length === 0) await spark.step();
    expect(results()).toEqual(["1000000000:1"]);
  });
});

describe("commits", () => {
  test("output is published only by the batch after its own, and a stop runs that batch", async () => {
    const { source, committed } = topic([1, 12]);
    const { spark, results } = windowCounts(source, { idle: "hold" });
    await spark.step();
    expect([results(), committed.get("0")]).toEqual([[], undefined]);
    expect(await spark.finish({ leave: "stop" })).toBe("stopped");
    expect([results(), committed.get("0")]).toEqual([["0:1"], 2]);
    spark.restart();
    await spark.finish({ leave: "drain" });
    expect(results()).toEqual(["0:1", "10:1"]);
  });

  test("a limit ends the source inside a range, and only what was read is acknowledged", async () => {
    const { source, committed } = topic([1, 2, 3, 4, 5, 6], [1, 2, 3, 4, 5, 6]);
    const { spark, results } = windowCounts(source, { limit: 7 });
    expect(await spark.finish()).toBe("finished");
    expect([results(), Object.fromEntries(committed)]).toEqual([["0:7"], { 0: 4, 1: 3 }]);
  });

  test("an older copy of the checkpoint is refused, unless repeats are allowed", async () => {
    const { spark, results } = windowCounts(topic([1, 2, 3, 11, 12, 13, 21]).source, { idle: "hold" }, 1);
    await spark.step();
    const older = () => ({ last, outcome, state: new Map(state) });
    const { last, outcome } = spark;
    const state = new Map(spark.state);
    while (results().length < 2) await spark.step();
    Object.assign(spark, older()).restart();
    await expect(spark.step()).rejects.toMatchObject({ code: "MARKER_AHEAD" });
    Object.assign(spark, older(), { allowRepeats: true }).restart();
    const warn = vi.spyOn(defaultLogger, "warn").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    while (results().length < 4) await spark.step();
    expect(warn.mock.calls).toEqual([[expect.stringContaining("goes on as a new writer")]]);
    expect(results()).toEqual(["0:3", "0:3", "10:3", "10:3"]);
  });

  test("the checkpoint of format 1 resumes", async () => {
    const stored = JSON.parse(readFileSync(new URL("fixtures/checkpoint-v1.json", import.meta.url), "utf8"));
    const { spark, results } = windowCounts(topic([1, 12, 13, 14]).source, { idle: "hold" }, 1);
    const record = fromStored<SparkRecord>(stored.job);
    expect(jobRecord(spark.layout.plan.graph, record, { partitions: 4, allowDroppedState: false })).toMatchObject({
      ...record,
      manifest: { ...record.manifest, version: 2 },
    });
    spark.last = fromStored(stored.offset);
    spark.outcome = fromStored(stored.outcome);
    for (const [key, value] of stored.state) spark.state.set(key, Buffer.from(value, "base64"));
    await spark.step();
    await spark.finish({ leave: "drain" });
    expect(results()).toEqual(["0:1", "10:3"]);
  });

  test("a newer or damaged record is refused", () => {
    expect(() => fromStored(toStored(1).replace('"millrace":1', '"millrace":2'))).toThrow("Upgrade Millrace");
    expect(() => fromStored('{"millr')).toThrow("damaged");
  });
});

describe("a changed pipeline", () => {
  const counts = (...names: string[]) =>
    pipeline("job", (p) => {
      let numbers = p.read(sequence({ to: 1 }));
      for (const name of names)
        numbers = numbers
          .keyBy((n) => n)
          .running(count(), { name })
          .map((n) => n);
      numbers.print();
    });
  const resume = (changed: Pipeline, allowDroppedState = false) => {
    const stored = jobRecord(counts("a", "b").toGraph(undefined), undefined, { partitions: 2, allowDroppedState });
    return () => jobRecord(changed.toGraph(undefined), stored, { partitions: 2, allowDroppedState });
  };

  test.each([
    [["b", "a"], 'the step "b" is behind another number of shuffles'],
    [["a", "c"], 'the step "b": no step that keeps state has that name now'],
    [["a", "b", "c"], "had 2 shuffles and now has 3"],
  ])("with the steps %j is refused", (names, words) => {
    expect(resume(counts(...names))).toThrow(words);
  });

  test("may drop a step's state if that is allowed, but its name can't come back", () => {
    const dropped = resume(counts("a", "c"), true)();
    expect(dropped.manifest.steps.map(({ name }) => name)).toEqual(["read-1", "a", "c"]);
    const back = () =>
      jobRecord(counts("a", "b").toGraph(undefined), dropped, { partitions: 2, allowDroppedState: true });
    expect(back).toThrow('still there under the name "b"');
  });
});
