import { count, fixed, fromValues, pipeline, sequence, sum } from "millrace";
import { listSink, startJob, swap, testSource, waitFor, withJob } from "millrace/testing";
import { describe, expect, it } from "vitest";
import { project } from "../support/project.js";

const totals = pipeline("totals", (p) => {
  p.read(sequence(), { name: "in" })
    .map((n) => (n < 0 ? JSON.parse("negative") : n), { name: "check" })
    .keyBy(() => 0)
    .running(sum())
    .print({ name: "out" });
});

function standIns(given = totals, splits = 1) {
  const [source, sink] = [testSource({ splits }), listSink()];
  return { source, sink, swapped: swap(given, { sources: { in: source }, sinks: { out: sink } }) };
}

describe("a running job under test", () => {
  it("reads what is pushed while it runs, and is cancelled when the test is over", async () => {
    const { source, sink, swapped } = standIns();
    const job = await withJob(swapped, {}, async (running) => {
      source.push(1);
      await running.waitFor(() => sink.values.length === 1);
      source.push(2);
      await running.waitFor(() => expect(sink.values).toEqual([1, 3]));
      return running;
    });
    expect(await job.done).toEqual({ outcome: "cancelled" });
  });

  it("reads on from its checkpoint after a restart, with no repeat", async () => {
    const { source, sink, swapped } = standIns();
    const state = project();
    source.push(1);
    await withJob(swapped, { state }, (job) => job.waitFor(() => sink.values.length === 1));
    source.push(2);
    source.end();
    await startJob(swapped, { state }).done;
    expect(sink.values).toEqual([1, 3]);
  });

  it("holds the watermark at the slowest split", async () => {
    const counts = pipeline("counts", (p) => {
      p.read(sequence(), { name: "in", maxDelay: 0, idle: "hold" })
        .window(fixed(10))
        .combine(count())
        .print({ name: "out" });
    });
    const { source, sink, swapped } = standIns(counts, 2);
    await withJob(swapped, {}, async (job) => {
      for (const timestamp of [1, 50]) source.push(0, { timestamp });
      await job.waitFor(() => job.metrics().steps[0]?.emitted === 2);
      for (const timestamp of [2, 10]) source.push(0, { timestamp, split: 1 });
      await job.waitFor(() => sink.values.length > 0);
    });
    expect(sink.elements).toMatchObject([{ value: 2, window: { start: 0, end: 10 } }]);
  });

  it("ends with a bounded stand-in", async () => {
    const sink = listSink();
    await startJob(swap(totals, { sources: { in: fromValues([1, 2]) }, sinks: { out: sink } })).done;
    expect(sink.values).toEqual([1, 3]);
  });

  it("gives a wait the job's own error, with the record's origin", async () => {
    const { source, swapped } = standIns();
    source.push(-1);
    await expect(withJob(swapped, {}, (job) => job.waitFor(() => false))).rejects.toThrow(/"check".*offset 0/);
  });

  it("fails a test that never looked at its failed job", async () => {
    const { source, swapped } = standIns();
    source.push(-1);
    const blind = withJob(swapped, {}, (job) => waitFor(() => job.metrics().status === "failed"));
    await expect(blind).rejects.toMatchObject({ code: "STEP_FAILED" });
  });

  it("refuses a name that the pipeline doesn't have", async () => {
    const job = startJob(swap(totals, { sources: { input: testSource() } }));
    await expect(job.done).rejects.toThrow('no source "input"; it has "in"');
  });

  it("says what a wait last saw when it times out", async () => {
    await expect(waitFor(() => expect(1).toBe(2), { timeout: 0 })).rejects.toThrow(
      /not met in 0ms: expected 1 to be 2/,
    );
  });
});
