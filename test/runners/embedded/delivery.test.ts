import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { sum, toTable } from "millrace";
import { defineSource } from "millrace/connector";
import { toFiles } from "millrace/files";
import { describe, expect, it, vi } from "vitest";
import { eventually } from "../../support/connector.js";
import { project } from "../../support/project.js";
import { stateFolder } from "../../support/state-store.js";
import { contentsOf, feed, ledger, runThrough, startJob, whileRunning } from "../../support/steered-job.js";

const crash = () => Promise.reject(new Error("crash"));
const visibleIn = (folder) => readdirSync(folder).filter((name) => name.startsWith("part-"));
const checkpointsPass = (job, count) => {
  const last = () => job.metrics().checkpoints.at(-1)?.id ?? 0;
  const target = last() + count;
  return whileRunning(job, () => expect(last()).toBeGreaterThanOrEqual(target));
};

describe("recovery", () => {
  it("reads the first batch again if it threw, though the source starts at its latest record", async () => {
    const [log, state, seen] = [["old"], stateFolder(), []];
    const source = defineSource({
      ...{ kind: "log", bounded: true },
      open: () => ({
        discover: () => [{ id: "0", position: log.length }],
        read: ({ position }) => [{ values: log.slice(position, log.push(`new ${log.length}`)), position: log.length }],
      }),
    });
    await expect(startJob((p) => p.read(source).forEach(crash), { state }).done).rejects.toThrow("crash");
    await startJob((p) => p.read(source).forEach((value) => void seen.push(value)), { state }).done;
    expect(seen).toEqual(["new 1", "new 2"]);
  });

  it("restores a file part that stayed open across many checkpoints", async () => {
    const [input, state, out] = [feed(), stateFolder(), project()];
    const build = (p) => p.read(input.source).write(toFiles(out, { maxAge: "1h" }));
    const job = startJob(build, { state });
    const lines = Array.from({ length: 12 }, (_, n) => `line ${n}`);
    for (const line of lines) await whileRunning(job, input.push(line) ?? input.caughtUp());
    await job.cancel();
    expect(visibleIn(out)).toEqual([]);
    await runThrough(input, build, { state });
    expect(visibleIn(out).map((name) => readFileSync(join(out, name), "utf8"))).toEqual([`${lines.join("\n")}\n`]);
  });

  it.each(["before", "after"])("reports a rejection once if the job dies %s the publish that met it", async (when) => {
    const [input, state, out, failed] = [feed(1, 2, 3), stateFolder(), ledger((n) => n === 2), ledger()];
    const build = (p) => {
      p.read(input.source).write(out.sink);
      p.failures.map(({ step, input, error }) => [step, input, error.message]).write(failed.sink);
    };
    out[when] = crash;
    await expect(startJob(build, { state }).done).rejects.toThrow("crash");
    out[when] = undefined;
    // It also dies once the failure is in a checkpoint.
    failed[when] = crash;
    await expect(startJob(build, { state }).done).rejects.toThrow("crash");
    failed[when] = undefined;
    input.push(4);
    await runThrough(input, build, { state });
    await runThrough(input, build, { state });
    expect([out.values, failed.values]).toEqual([[1, 3, 4], [["write-1", 2, "refused"]]]);
  });

  it("shows a rejection that nothing reads at every start, until the pipeline reads it", async () => {
    const [input, state, out, failed] = [feed(1, 2), stateFolder(), ledger((n) => n === 1), []];
    const build = (p) => p.read(input.source).write(out.sink);
    for (let run = 0; run < 2; run++)
      await expect(startJob(build, { state }).done).rejects.toThrow(/on 1: refused.*p\.failures/);
    await runThrough(input, (p) => [build(p), p.failures.forEach(({ input }) => void failed.push(input))], { state });
    expect([out.values, failed]).toEqual([[2], [1]]);
  });

  it("refuses a missing marker, and with allowRepeats gives only that sink a new writer", async () => {
    const [input, state, lost, other] = [feed(1), stateFolder(), ledger(), ledger()];
    const build = (p) => {
      const numbers = p.read(input.source);
      for (const { sink } of [other, lost]) numbers.write(sink);
    };
    await runThrough(input, build, { state });
    lost.markers.clear();
    const before = await contentsOf(state);
    await expect(startJob(build, { state }).done).rejects.toMatchObject({ code: "MARKER_MISSING" });
    expect(await contentsOf(state)).toEqual(before);
    input.push(2);
    await runThrough(input, build, { state, allowRepeats: true });
    input.push(3);
    await runThrough(input, build, { state });
    expect([lost.values, other.values, other.markers.size]).toEqual([[1, 2, 3], [1, 2, 3], 1]);
  });
});

describe("at-least-once", () => {
  const guarantee = "at-least-once";

  it("publishes with no checkpoint, repeats after a crash, and can go back to exactly-once", async () => {
    const [input, state, out] = [feed(1, 2), stateFolder(), ledger()];
    const build = (p) => p.read(input.source).write(out.sink);
    const job = startJob(build, { state, guarantee, checkpointEvery: "1h" });
    await whileRunning(job, () => expect(out.values).toEqual([1, 2]));
    expect(job.metrics().checkpoints).toEqual([]);
    await job.cancel();
    await runThrough(input, build, { state });
    await runThrough(input, build, { state, guarantee });
    expect(out.values).toEqual([1, 2, 1, 2]);
  });

  it("takes no checkpoint past output that has not been published", async () => {
    const [input, state, out] = [feed(1), stateFolder(), ledger()];
    const build = (p) => p.read(input.source).write(out.sink);
    out.before = crash;
    await expect(startJob(build, { state, guarantee }).done).rejects.toThrow("crash");
    out.before = undefined;
    await runThrough(input, build, { state, guarantee });
    expect(out.values).toEqual([1]);
  });

  it("takes checkpoints and stops, though there is more output each time that a publish ends", async () => {
    const [input, state, out] = [feed(0), stateFolder(), ledger()];
    const job = startJob((p) => p.read(input.source).write(out.sink), { state, guarantee });
    let pushed = 1;
    out.before = () => {
      input.push(pushed++);
      const hasCome = () => job.metrics().status !== "running" || job.metrics().steps[1].received >= pushed;
      return eventually(() => expect(hasCome()).toBe(true));
    };
    await whileRunning(job, () => expect(input.checkpointed).toBeGreaterThan(5));
    expect(await job.stop()).toEqual({ outcome: "stopped" });
    expect(out.values).toEqual(Array.from({ length: input.checkpointed }, (_, n) => n));
  });

  it("numbers a replay after what it repeats, however many idle checkpoints came before", async () => {
    const [input, state, out] = [feed(), stateFolder(), ledger()];
    const build = (p) => p.read(input.source, { timestamp: (n) => n, idle: "hold" }).write(out.sink);
    const job = startJob(build, { state, guarantee });
    await checkpointsPass(job, 20);
    out.after = crash;
    input.push(1);
    await expect(job.done).rejects.toThrow("crash");
    out.after = undefined;
    await runThrough(input, build, { state, guarantee, checkpointEvery: 200 });
    const [first, replay] = out.versions;
    expect(replay[0] - first[0] || replay[1] - first[1]).toBeGreaterThan(0);
  });
});

describe("backpressure", () => {
  const BATCHES = 200;

  it.each(["exactly-once", "at-least-once", "direct"])("stops the source while a sink is stuck: %s", async (kind) => {
    let read = 0;
    const source = defineSource({
      ...{ kind: "megabytes", bounded: true },
      open: () => ({
        discover: () => [{ id: "0", position: 0 }],
        *read() {
          while (read < BATCHES) yield { values: [new Uint8Array(2 ** 20)], position: ++read };
        },
      }),
    });
    const out = ledger();
    let release = () => {};
    const stuck = new Promise((resolve) => (release = resolve));
    let arrived = 0;
    out.before = vi.fn((values) => stuck.then(() => (arrived += values.splice(0).length)));
    const one = (value) => out.before([value]);
    const job = startJob(
      (p) => (kind === "direct" ? p.read(source).forEach(one) : p.read(source).write(out.sink)),
      kind === "direct" ? {} : { guarantee: kind },
    );
    // It has come to rest once thirty looks in a row see the same count.
    let [last, looks] = [0, 0];
    await whileRunning(job, () => {
      [last, looks] = [read, read === last && out.before.mock.calls.length > 0 ? looks + 1 : 0];
      expect(looks).toBeGreaterThan(30);
    });
    expect(read).toBeLessThan(BATCHES / 2);
    release();
    await job.done;
    expect(arrived).toBe(BATCHES);
  });
});

describe("a table", () => {
  it("shows only what a checkpoint holds, by key, range and order, while the job runs and after it", async () => {
    const [input, state] = [feed(1, 2, 3, 4, 5, 6), stateFolder()];
    const rows = toTable("totals", { key: (_, { key }) => key, remove: (total) => total > 100 });
    const build = (p) =>
      p
        .read(input.source)
        .keyBy((n) => n % 3)
        .running(sum())
        .write(rows);
    const job = startJob(build, { state, fresh: true });
    const table = job.table("totals");
    const range = async (options?) => {
      const found = [];
      for await (const { key, value } of table.range(options)) found.push([key, value]);
      return found;
    };
    await whileRunning(job, async () => expect(await table.get(0)).toBe(9));
    expect(await range({ from: 1, reverse: true })).toEqual([
      [2, 7],
      [1, 5],
    ]);
    input.push(100);
    await whileRunning(job, input.caughtUp());
    expect(await range()).toEqual([
      [0, 9],
      [2, 7],
    ]);
    await job.stop();
    expect(await range({ limit: 1 })).toEqual([[0, 9]]);
    await expect(job.table("total").get(0)).rejects.toThrow('no table "total"; it has "totals"');
  });
});
