// The same pipelines on the embedded runner and on Spark's planner and lanes.
import { count, fixed, fromValues, latest, pipeline, toList } from "millrace";
import { fromFiles } from "millrace/files";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { defaultLogger } from "../../src/base/log.js";
import { readResults, toLedger } from "../conformance/connectors.js";
import { MicroBatches } from "../runners/spark/micro-batches.js";
import { liveTopic } from "../support/live-topic.js";
import { project } from "../support/project.js";
import { ledger, startJob } from "../support/steered-job.js";

const DAY = 86_400_000;

function onEmbedded(build) {
  const [state, out] = [project(), ledger()];
  const start = () => startJob((p) => build(p).write(out.sink), { state });
  let job = start();
  return {
    results: () => out.values,
    logged: () => job.logged.join("\n"),
    until: (condition) => expect.poll(condition, { timeout: 30_000, interval: 10 }).toBeTruthy(),
    async restart(between) {
      await job.stop();
      between();
      job = start();
    },
  };
}

function onSpark(build) {
  const out = project();
  const warn = vi.spyOn(defaultLogger, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const spark = new MicroBatches(pipeline("job", (p) => build(p).write(toLedger(out))).toGraph(undefined), 2);
  return {
    results: () => readResults(out),
    logged: () => warn.mock.calls.join("\n"),
    async until(condition) {
      for (let batches = 0; !condition(); batches++) {
        expect(batches).toBeLessThan(3000);
        await spark.step();
      }
    },
    async restart(between) {
      between();
      spark.restart();
    },
  };
}

const read = (p, { source }, options = {}) => p.read(source, { timestamp: Number, maxDelay: 0, idle: 50, ...options });
const keyed = (stream) => stream.keyBy(() => "k");
const counted = (stream) => stream.window(fixed(10)).combine(count());

describe.each([
  ["the embedded runner", onEmbedded],
  ["Spark", onSpark],
])("on %s", (_, start) => {
  async function resultsOf(length, build) {
    const job = start(build);
    await job.until(() => job.results().length >= length);
    return job;
  }

  it("a watched folder is not idle while a file settles, and is once that has been read", async () => {
    const folder = { source: fromFiles(project({ a: "1\n2\n" }), { watch: { every: 20, settle: 600 } }) };
    const topic = liveTopic([[DAY]]);
    const job = await resultsOf(2, (p) =>
      counted(
        read(p, folder)
          .merge(read(p, topic))
          .map(() => 1),
      ),
    );
    expect(job.results().toSorted()).toEqual([1, 2]);
  });

  it("a table that last changed long ago holds up no lookup, and the log says what that means", async () => {
    const [orders, rows] = [liveTopic([[9 * DAY]]), liveTopic([[DAY]])];
    const job = await resultsOf(1, (p) => keyed(read(p, orders)).lookupJoin(keyed(read(p, rows, { name: "rows" }))));
    expect(job.results()).toEqual([[9 * DAY, DAY]]);
    expect(job.logged()).toMatch(/"rows" has sent nothing for 50ms.*idle: "hold"/);
  });

  it("nor one of a bounded stream", async () => {
    const orders = { source: fromValues([9 * DAY]) };
    const job = await resultsOf(1, (p) => keyed(read(p, orders)).lookupJoin(keyed(read(p, liveTopic([[DAY]])))));
    expect(job.results()).toEqual([[9 * DAY, DAY]]);
  });

  it("a table of the latest rows holds up no window, even with no row and no idle", async () => {
    const [orders, rows] = [liveTopic([[1, 2, 15]]), liveTopic([[]])];
    const lookup = (p) => keyed(read(p, orders)).lookupJoin(keyed(read(p, rows, { idle: "hold" })), { time: "latest" });
    expect((await resultsOf(1, (p) => counted(lookup(p)))).results()[0]).toBe(2);
  });

  it.each([
    ["a partition", [[]], false],
    ["no split at all", [], true],
  ])("a feed with %s that has sent nothing holds up no window", async (_, logs, finite) => {
    const [busy, silent] = [liveTopic([[1, 2, 15]]), liveTopic(logs, { finite })];
    const job = await resultsOf(2, (p) => counted(read(p, busy).merge(read(p, silent))));
    expect(job.results().sort()).toEqual([1, 2]);
  });

  it("a pause in a replay doesn't carry it forward to a live table or side input", async () => {
    const [orders, rows] = [liveTopic([[1]]), liveTopic([[Date.now()]])];
    const job = await resultsOf(1, (p) => {
      const table = read(p, rows);
      return counted(keyed(read(p, orders).withSideInput(table, latest())).lookupJoin(keyed(table)));
    });
    orders.push(0, DAY, DAY + 1);
    await job.until(() => job.results().length === 2);
    expect(job.results().sort()).toEqual([1, 2]);
  });

  it("a file that has been read holds nothing, and the next file is not late", async () => {
    const folder = liveTopic([[1], [DAY]], { finite: true });
    const job = await resultsOf(1, (p) => counted(read(p, folder, { idle: "1h" })));
    folder.push(2, DAY + 1, 2 * DAY);
    await job.until(() => job.results().length === 2);
    expect(job.results().sort()).toEqual([1, 2]);
  });

  it("a record far ahead of the clock is reported with its split, and a larger maxAhead takes it in", async () => {
    const topic = liveTopic([[1], [Date.now() + 3 * DAY]]);
    const job = start((p) => counted(read(p, topic)));
    await job.until(() => job.logged().includes("future"));
    expect(job.logged()).toMatch(/split "1".*3d ahead.*raise maxAhead/);
    const advised = await resultsOf(1, (p) =>
      counted(read(p, liveTopic([[1, Date.now() + 3 * DAY]]), { maxAhead: "4d", idle: "hold" })),
    );
    expect(advised.logged()).not.toContain('split "0"');
  });

  it("windows go on after a run whose clock was a year ahead", async () => {
    const real = Date.now;
    const clock = vi.spyOn(Date, "now").mockImplementation(() => real() + 365 * DAY);
    onTestFinished(() => clock.mockRestore());
    const topic = liveTopic([["a"]]);
    const job = await resultsOf(1, (p) => counted(read(p, topic, { timestamp: undefined })));
    await job.restart(() => clock.mockRestore());
    topic.push(0, "b", "c");
    await job.until(() => job.results().length === 2);
    expect([job.results().sort(), job.logged()]).toEqual([[1, 2], expect.stringContaining("365d ahead of the clock")]);
  });

  it("a side input has all of its source's first backlog, in order", async () => {
    const files = [Array.from({ length: 20 }, (_, n) => n), [20], [21, 22]];
    const side = liveTopic(files, { finite: true });
    const job = await resultsOf(1, (p) => p.read(fromValues(["a"])).withSideInput(read(p, side), toList()));
    expect(job.results()).toEqual([["a", files.flat()]]);
  });
});
