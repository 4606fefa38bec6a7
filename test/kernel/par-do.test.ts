import { collect, fixed, fromValues, pipeline, run } from "millrace";
import { harness } from "millrace/testing";
import { describe, expect, it } from "vitest";

function traced(overrides = {}) {
  const trace = [];
  const note = (text) => void trace.push(text);
  const definition = {
    name: "step",
    setup: async () => note("setup") ?? "client",
    startBundle: async () => note("start"),
    process: (value, { resource }) => note(`${resource} ${value}`),
    finishBundle: async () => note("finish") ?? ["flushed"],
    teardown: async (resource) => note(`teardown ${resource}`),
    ...overrides,
  };
  return { trace, definition };
}
const boom = () => {
  throw new Error("boom");
};

describe("parDo", () => {
  it("calls its hooks in order, with a bundle per window", async () => {
    const { trace, definition } = traced();
    const h = harness((s) => s.window(fixed(10)).parDo(definition));
    await h.pushAll([1, 2, 11], Number);
    await h.end();
    expect(trace.join()).toBe("setup,start,client 1,client 2,finish,start,client 11,finish,teardown client");
    expect(h.takeElements().map(({ timestamp, window }) => [timestamp, window.start])).toEqual([
      [2, 0],
      [11, 10],
    ]);
  });

  it.each([
    ["setup", 0],
    ["startBundle", 1],
    ["finishBundle", 1],
  ])("stops the job if %s throws, and tears down only what was set up", async (hook, teardowns) => {
    const { trace, definition } = traced({ [hook]: async () => boom() });
    const job = run(pipeline("p", (p) => p.read(fromValues([1])).parDo(definition)));
    await expect(job.done).rejects.toThrow(`The step "step" failed in ${hook}: boom.`);
    expect(trace.filter((line) => line.startsWith("teardown"))).toHaveLength(teardowns);
  });

  it("takes an instance of a class", async () => {
    class Scale {
      factor = 3;
      process(n) {
        return [n * this.factor];
      }
    }
    expect(await collect((p) => p.read(fromValues([1, 2])).parDo(new Scale()))).toEqual([3, 6]);
  });
});

describe("stateless steps", () => {
  it("read a generator only as fast as its results are taken", async () => {
    let [made, taken, lead] = [0, 0, 0];
    function* many() {
      while (made < 20_000) yield made++;
    }
    const take = () => {
      lead = Math.max(lead, made - taken++);
    };
    await run(
      pipeline("p", (p) =>
        p
          .read(fromValues([0]))
          .flatMap(many)
          .forEach(take),
      ),
    ).done;
    expect([taken, lead <= 4096]).toEqual([20_000, true]);
  });

  it.each([
    ["a bare string from flatMap", (s) => s.flatMap(() => "text"), "BAD_OUTPUT"],
    ["a promise from map", (s) => s.map(() => Promise.reject(new Error("unseen"))), "ASYNC_FUNCTION"],
    ["a promise from filter", (s) => s.filter(() => Promise.resolve(false)), "ASYNC_FUNCTION"],
  ])("make a failure of %s", async (_, transform, code) => {
    const h = harness(transform);
    await h.push(1);
    expect([h.take(), h.failures()]).toMatchObject([[], [{ error: { code } }]]);
  });

  it("name the step that threw in a fused run, with the value that it was given", async () => {
    const h = harness((s) =>
      s
        .map((n) => n * 2)
        .filter((n) => n < 4 || boom(), { name: "check" })
        .map(String),
    );
    await h.pushAll([1, 2, 0]);
    expect([h.take(), h.failures()]).toMatchObject([["2", "0"], [{ step: "check", input: 4 }]]);
  });
});

describe("users' metrics", () => {
  it("count, gauge and observe, per step", async () => {
    const measure = (n, { metrics }) => {
      metrics.counter("seen").add();
      metrics.gauge("last").set(n);
      metrics.histogram("size", [1, 10]).observe(n);
    };
    const h = harness((s) => s.map(measure, { name: "measure" }).map(() => 0, { name: "other" }));
    await h.pushAll([1, 50, 10]);
    expect(h.metrics("measure")).toEqual([
      { type: "counter", name: "seen", value: 3 },
      { type: "gauge", name: "last", value: 10 },
      { type: "histogram", name: "size", bounds: [1, 10], counts: [1, 1, 1], sum: 61 },
    ]);
    expect(h.metrics("other")).toEqual([]);
  });

  it.each([
    ["can't go down", ({ counter }) => counter("n").add(-1)],
    ["takes a number", ({ gauge }) => gauge("n").set(Number.NaN)],
    ["is already a counter", ({ counter, gauge }) => [counter("n"), gauge("n")]],
    ["rising numbers", ({ histogram }) => histogram("n", [2, 1])],
    ["don't name them after data", ({ counter }) => Array.from({ length: 1001 }, (_, i) => counter(`${i}`))],
  ])("refuse wrong use: %s", async (message, use) => {
    const h = harness((s) => s.map((_, { metrics }) => use(metrics)));
    await h.push(0);
    expect(h.failures()[0].error.message).toContain(message);
  });
});
