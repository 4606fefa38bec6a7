import { collect, fromAsync, fromValues, MillraceError, pipeline, run, sequence } from "millrace";
import { defineSink } from "millrace/connector";
import { listSink, withJob } from "millrace/testing";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { connectorContext } from "../../support/connector.js";
import { project } from "../../support/project.js";

const upTo = (length) => Array.from({ length }, (_, i) => i);

/** Reads every split a batch at a time, each from the position that the last one gave. */
async function readResuming(source, parallelism) {
  const reader = await source.open(connectorContext());
  const values = [];
  for (const split of await reader.discover({ known: new Map(), starting: true, parallelism })) {
    for (let { position } = split, more = true; more; ) {
      more = false;
      for await (const batch of reader.read({ ...split, position })) {
        values.push(...batch.values);
        [position, more] = [batch.position, batch.values.length > 0];
        break;
      }
    }
  }
  return values.sort((a, b) => a - b);
}

describe.each([
  ["an array", () => fromValues(upTo(5000))],
  ["a set", () => fromValues(new Set(upTo(5000)))],
  ["a sequence", () => sequence({ to: 5000 })],
])("%s", (_, source) => {
  it("gives each value once, however it is split and resumed", async () => {
    for (const parallelism of [1, 3]) expect(await readResuming(source(), parallelism)).toEqual(upTo(5000));
  });

  it("stops at a limit inside a batch", async () => {
    expect(await collect((p) => p.read(source(), { limit: 1030 }))).toEqual(upTo(1030));
  });
});

it("a restart that finds its generator used up fails, and doesn't pass for the end of the input", async () => {
  let failures = 1;
  const flaky = defineSink({
    kind: "flaky",
    delivery: "direct",
    open: () => ({
      write() {
        if (failures-- > 0) throw new MillraceError("AWAY", "The server is away.", { kind: "transient" });
      },
    }),
  });
  const numbers = (function* () {
    yield* upTo(5000);
  })();
  const copying = pipeline("p", (p) => p.read(fromValues(numbers)).write(flaky));
  const job = run(copying, { state: project(), restart: { delay: 1 }, log: connectorContext().log });
  await expect(job.done).rejects.toThrow(/already read this generator/);
});

it("a paced sequence resumes where it stopped", async () => {
  const [sink, state] = [listSink(), project()];
  const counting = pipeline("p", (p) => p.read(sequence({ every: 1 })).write(sink));
  for (let life = 0; life < 2; life++) {
    const before = sink.values.length;
    await withJob(counting, { state }, (job) => job.waitFor(() => sink.values.length > before));
  }
  expect(sink.values).toEqual(upTo(sink.values.length));
});

describe("fromAsync", () => {
  it("gives every value, and stops the job with the iterable's error", async () => {
    async function* values(error) {
      yield* upTo(600);
      if (error) throw error;
    }
    expect(await collect((p) => p.read(fromAsync(() => values())))).toEqual(upTo(600));
    await expect(collect((p) => p.read(fromAsync(() => values(new Error("gone")))))).rejects.toThrow(/"read-1".*gone/);
  });

  it("loses nothing that it has taken from an endless iterable when the job stops, and closes that", async () => {
    // The handover has a deadline, which a busy machine must not be able to miss.
    vi.useFakeTimers({ toFake: ["Date"] });
    onTestFinished(() => void vi.useRealTimers());
    let [given, closed, seen] = [0, false, 0];
    async function* endless() {
      try {
        for (;;) yield given++;
      } finally {
        closed = true;
      }
    }
    const see = () => {
      if (++seen === 1000) job.stop();
    };
    const job = run(pipeline("p", (p) => p.read(fromAsync(endless)).forEach(see)));
    await job.done;
    expect([seen, closed]).toEqual([given, true]);
  });
});

it("refuses what is no source of values", () => {
  expect(() => fromValues("text")).toThrow("an array or another iterable");
  expect(() => fromAsync([1])).toThrow("must be a function");
  expect(() => sequence({ from: 5, to: 1 })).toThrow("at least 5");
});
