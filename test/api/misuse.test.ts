import { afterCount, collect, count, fixed, fromValues, listState, pipeline, run, sequence, sessions } from "millrace";
import { describe, expect, it } from "vitest";

const build = (steps) => pipeline("p", (p) => steps(p.read(sequence()), p)).toGraph({});
const keyed = (s) => s.keyBy(String);
const twice = (s, options) => keyed(s).window(fixed(1), options).combine(count(), { name: "first" });
const name = "mine";

describe("building a graph refuses, by the step's name,", () => {
  it.each([
    ["combine with no window on an unbounded stream", "UNBOUNDED_GROUPING", (s) => s.combine(count(), { name })],
    ["groupByKey likewise", "UNBOUNDED_GROUPING", (s) => keyed(s).groupByKey({ name })],
    ["a join likewise", "UNBOUNDED_GROUPING", (s, p) => keyed(p.read(fromValues([]))).join(keyed(s), { name })],
    ["two steps with one name", "DUPLICATE_NAME", (s) => s.map(String, { name }).filter(Boolean, { name })],
    [
      "joining other windows",
      "WINDOWS_DIFFER",
      (s) =>
        keyed(s)
          .window(fixed(1))
          .join(keyed(s).window(fixed(2)), { name }),
    ],
    [
      "merging other lateness",
      "WINDOWS_DIFFER",
      (s) => s.window(fixed(1)).merge(s.window(fixed(1), { allowedLateness: 1 }), { name }),
    ],
    ["a lookup in windows", "WINDOWS_DIFFER", (s) => keyed(s).window(fixed(1)).lookupJoin(keyed(s), { name })],
    ["an async function given to map", "ASYNC_FUNCTION", (s) => s.map(async (n) => n, { name })],
    ["an async generator given to flatMap", "ASYNC_FUNCTION", (s) => s.flatMap(async function* () {}, { name })],
    ["an async handler", "ASYNC_FUNCTION", (s) => keyed(s).process({ name, async onElement() {} })],
    [
      "grouping early accumulating panes",
      "REPEATED_PANES",
      (s) =>
        twice(s, { trigger: afterCount(1) })
          .map(String)
          .groupByKey({ name }),
    ],
    [
      "grouping late accumulating panes",
      "REPEATED_PANES",
      (s) => twice(s, { allowedLateness: 1 }).window(fixed(5)).combine(count(), { name }),
    ],
    ["state in sessions", "STATE_IN_SESSIONS", (s) => keyed(s).window(sessions(1)).distinct({ name })],
    ["a keyed step with no key", "NOT_KEYED", (s) => s.running(count(), { name })],
    ["a misspelt option", "BAD_OPTION", (s) => s.window(fixed(1), { name, lateness: 1 })],
    ["an aggregator that was not called", "BAD_OPTION", (s) => s.window(fixed(1)).combine(count, { name })],
    [
      "state that was not called",
      "BAD_OPTION",
      (s) => keyed(s).process({ name, state: { a: listState }, onElement() {} }),
    ],
    ["timers with no onTimer", "BAD_OPTION", (s) => keyed(s).process({ name, timers: { a: "event" }, onElement() {} })],
    ["a branch named rest", "BAD_OPTION", (s) => s.partition({ rest: Boolean }, { name })],
    ["waiting for an endless side", "BAD_OPTION", (s) => s.withSideInput(s, count(), { name, waitFor: "end" })],
    [
      "an interval that ends before it starts",
      "BAD_DURATION",
      (s) => keyed(s).intervalJoin(keyed(s), { name, from: 2, to: 1 }),
    ],
    ["a bad duration", "BAD_DURATION", (_, p) => p.read(sequence(), { name, maxDelay: "soon" })],
    ["a stream of another pipeline", "FOREIGN_STREAM", (s) => build((other) => other.merge(s, { name }))],
  ])("%s", (_, code, steps) => {
    const error = { code, kind: "usage", message: expect.stringContaining('"mine') };
    expect(() => build(steps)).toThrow(expect.objectContaining(error));
  });
});

it("refuses a pipeline that is async, reads nothing, or adds a step later", () => {
  expect(() => build(async () => {})).toThrow("is async");
  expect(() => pipeline("p", () => {}).toGraph({})).toThrow("reads nothing");
  const kept = [];
  build((s) => kept.push(s));
  expect(() => kept[0].print()).toThrow("after the pipeline's function had returned");
});

it("groups discarding panes again, and a limited source as a bounded one", () => {
  expect(build((s) => twice(s, { allowedLateness: 1, accumulate: false }).groupByKey()).bounded).toBe(false);
  expect(pipeline("p", (p) => p.read(sequence(), { limit: 1 }).combine(count())).toGraph({}).bounded).toBe(true);
});

it("makes a failure record of a missing or non-finite timestamp", async () => {
  const bad = [undefined, null, Number.NaN, Infinity, "5", new Date(Number.NaN), 9e15];
  const failures = await collect((p) => {
    p.read(fromValues([5, 5n, new Date(5), ...bad]), { name: "in", timestamp: (value) => value });
    return p.failures;
  });
  expect(failures).toMatchObject(bad.map((input) => ({ step: "in", input, error: { code: "BAD_TIMESTAMP" } })));
});

it("stops on a failure that nothing reads, and on one below p.failures", async () => {
  const failing = (below) =>
    run(pipeline("p", (p) => [p.read(fromValues(["x"])).map(BigInt, { name }), below(p)])).done;
  await expect(failing(() => {})).rejects.toThrow(/"mine" failed on "x".*read p.failures/);
  await expect(failing((p) => p.failures.map(BigInt))).rejects.toThrow("below p.failures must not fail");
});

it("sends late elements to p.late, or else warns of them", async () => {
  const counted = (p) =>
    p
      .read(fromValues([20, 1]), { timestamp: Number, maxDelay: 0 })
      .window(fixed(10))
      .combine(count(), { name });
  expect(await collect((p) => counted(p) && p.late)).toEqual([{ step: name, value: 1, timestamp: 1, watermark: 20 }]);
  const warnings = [];
  await run(pipeline("p", counted), { log: { debug() {}, info() {}, error() {}, warn: (text) => warnings.push(text) } })
    .done;
  expect(warnings).toEqual([expect.stringMatching(/"mine" has dropped an element.*by 19 ms/)]);
});

it("p.failures counts as unbounded even if it is used before the endless read", () => {
  const early = pipeline("p", (p) => {
    p.failures.combine(count(), { name });
    p.read(sequence());
  });
  expect(() => early.toGraph({})).toThrow(/"mine" groups an unbounded stream/);
});
