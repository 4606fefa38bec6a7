import { readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { pipeline } from "millrace";
import { defineSource } from "millrace/connector";
import { jsonArray, toFiles } from "millrace/files";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { defaultLogger } from "../../../src/base/log.js";
import { MicroBatches } from "../../runners/spark/micro-batches.js";
import { project } from "../../support/project.js";
import { feed, runThrough, startJob, whileRunning } from "../../support/steered-job.js";
import { refusal } from "./reading.js";

/** A job that copies numbers to files. Cancelling it leaves the files as a kill does. */
function copying(sinkOptions = {}, runOptions = {}) {
  const [input, home, folder] = [feed<number>(), project(), project()];
  const common = { state: join(home, "state"), ...runOptions };
  const build =
    ({ name = "out", ...changes } = {}) =>
    (p) =>
      p
        .read(input.source, { name: "in" })
        .write(toFiles(folder, { format: jsonArray(), ...sinkOptions, ...changes }), { name });
  const named = (pattern: RegExp) => readdirSync(folder).filter((name) => pattern.test(name));
  const text = (name: string) => {
    const bytes = readFileSync(join(folder, name));
    return String(sinkOptions.gzip ? gunzipSync(bytes) : bytes);
  };
  const markers = () => named(/\.marker$/).map((name) => JSON.parse(readFileSync(join(folder, name), "utf8")));
  const progress = () => markers().reduce((sum, { published }) => sum + (published ?? 0), 0);
  async function publish(job, ...values: number[]) {
    await whileRunning(job, () => expect(job.metrics().status).toBe("running"));
    await whileRunning(job, input.caughtUp());
    const before = progress();
    input.push(...values);
    await whileRunning(job, input.caughtUp());
    await whileRunning(job, () => expect(progress()).toBeGreaterThan(before));
  }
  const fromStart = (options) => {
    input.checkpointed = 0;
    return { ...common, ...options };
  };
  return {
    ...{ input, home, folder, named, publish },
    start: (options = {}, changes = {}) => startJob(build(changes), fromStart(options)),
    finish: (options = {}, changes = {}) => runThrough(input, build(changes), fromStart(options)),
    records: () => named(/^part/).flatMap((name) => JSON.parse(text(name))),
  };
}

/** 1 to 3 are before the savepoint, and 4 and 5 after it. */
async function pastSavepoint(leave: "stop" | "cancel", ...options: Parameters<typeof copying>) {
  const copy = copying(...options);
  const from = join(copy.home, "savepoint");
  const job = copy.start();
  await copy.publish(job, 1, 2, 3);
  // By the second, no checkpoint holds the entries any more.
  await job.savepoint(`${from}.early`);
  await job.savepoint(from);
  await copy.publish(job, 4, 5);
  await job[leave]();
  return { ...copy, from };
}

describe("going back to a savepoint", () => {
  it.each([
    ["cancel", {}],
    ["cancel", { shards: 3, gzip: true }],
    ["cancel", { perWindow: true }],
    ["cancel", { existing: "replace" }],
    ["stop", {}],
    ["stop", { existing: "replace" }],
  ] as const)("after a %s needs only the repeats allowed, and loses nothing, with %o", async (leave, options) => {
    const { start, finish, from, records, named } = await pastSavepoint(leave, options);
    await expect(start({ from, fresh: true }).done).rejects.toMatchObject(refusal("MARKER_AHEAD", /--allow-repeats/));
    await finish({ from, fresh: true, allowRepeats: true });
    expect([records().sort(), named(/inprogress/)]).toEqual([[1, 2, 3, 4, 4, 5, 5], []]);
  });

  it("loses nothing at least once, also when the job has restarted since", async () => {
    const { start, publish, finish, from, records, named } = await pastSavepoint(
      "cancel",
      {},
      { guarantee: "at-least-once" },
    );
    const again = start();
    await publish(again, 6);
    await again.cancel();
    await finish({ from, fresh: true, allowRepeats: true });
    expect([new Set(records()), named(/inprogress/)]).toEqual([new Set([1, 2, 3, 4, 5, 6]), []]);
  });

  it("a second time finishes the parts of the first attempt too", async () => {
    const { start, publish, finish, from, records, named } = await pastSavepoint("cancel");
    const back = { from, fresh: true, allowRepeats: true };
    const first = start(back);
    await publish(first, 6);
    await first.cancel();
    await finish(back);
    expect([new Set(records()), named(/inprogress/)]).toEqual([new Set([1, 2, 3, 4, 5, 6]), []]);
  });

  it("in a new state folder makes the old state ask for repeats, and both go on", async () => {
    const { input, start, finish, from, home, records } = await pastSavepoint("cancel");
    await finish({ from, state: join(home, "new"), allowRepeats: true });
    input.push(6);
    await finish({ state: join(home, "new") });
    await expect(start().done).rejects.toMatchObject(refusal("MARKER_AHEAD", /--allow-repeats/));
    await finish({ allowRepeats: true });
    expect(new Set(records())).toEqual(new Set([1, 2, 3, 4, 5, 6]));
  });
});

describe("a job that goes on without its marker", () => {
  async function unmarked(leave: "stop" | "cancel", ...options: Parameters<typeof copying>) {
    const copy = await pastSavepoint(leave, ...options);
    for (const name of copy.named(/marker$/)) rmSync(join(copy.folder, name));
    copy.input.push(6);
    return copy;
  }

  it("is told to keep its parts", async () => {
    const { start, finish, records } = await unmarked("stop");
    const error = await start().done.catch((thrown) => thrown);
    expect(error).toMatchObject(refusal("OUTPUT_EXISTS", /existing: "append"/));
    expect(error.message).not.toMatch(/Empty|replace/);
    await expect(start({}, { existing: "append" }).done).rejects.toMatchObject({ code: "MARKER_MISSING" });
    await finish({ allowRepeats: true }, { existing: "append" });
    expect(records()).toEqual([1, 2, 3, 4, 5, 6]);
  });

  it.each(["exactly-once", "at-least-once"])("doesn't replace them, and says so, %s", async (guarantee) => {
    const { finish, records } = await unmarked("stop", { existing: "replace" }, { guarantee });
    const { logged } = await finish({ allowRepeats: true });
    expect([records(), logged.join()]).toEqual([[1, 2, 3, 4, 5, 6], expect.stringContaining("keeps it despite")]);
  });

  it.each(["exactly-once", "at-least-once"])("waits until its unfinished parts are saved, %s", async (guarantee) => {
    const { start, finish, records, named, folder, home } = await unmarked("cancel", {}, { guarantee });
    await expect(start({ allowRepeats: true }).done).rejects.toMatchObject(refusal("OUTPUT_DAMAGED", /move those/));
    renameSync(join(folder, named(/inprogress/)[0]), join(home, "saved"));
    await finish({ allowRepeats: true });
    const saved = JSON.parse(`${readFileSync(join(home, "saved"))}]`);
    expect(new Set([...saved, ...records()])).toEqual(new Set([1, 2, 3, 4, 5, 6]));
  });
});

it("a renamed sink doesn't replace what it wrote under its old name", async () => {
  const { input, finish, records } = await pastSavepoint("stop", { existing: "replace" });
  input.push(6);
  await finish({ allowDroppedState: true }, { name: "renamed" });
  expect(records()).toEqual([1, 2, 3, 4, 5, 6]);
});

it("an older checkpoint of Spark loses nothing that was in an unfinished part", async () => {
  const warn = vi.spyOn(defaultLogger, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const folder = project();
  const oneByOne = defineSource<number, number>({
    kind: "numbers",
    bounded: true,
    open: () => ({
      discover: () => [{ id: "0", position: 0 }],
      latest: async ({ position }) => ({ position: position + 1, behind: position < 7, finished: position >= 7 }),
      *read({ position }) {
        yield { values: [position], position: position + 1 };
      },
    }),
  });
  const copy = pipeline("copy", (p) => void p.read(oneByOne).write(toFiles(folder, { format: jsonArray() })));
  const spark = new MicroBatches(copy.toGraph(undefined), 2);
  for (let batch = 0; batch < 3; batch++) await spark.step();
  const { last, outcome } = spark;
  const state = new Map(spark.state);
  for (let batch = 0; batch < 3; batch++) await spark.step();
  Object.assign(spark, { last, outcome, state: new Map(state) }).restart();
  await expect(spark.step()).rejects.toMatchObject(refusal("MARKER_AHEAD", /--allow-repeats/));
  Object.assign(spark, { last, outcome, state, allowRepeats: true }).restart();
  await spark.finish();
  const parts = readdirSync(folder).filter((name) => !name.endsWith(".marker"));
  const records = parts.flatMap((name) => JSON.parse(readFileSync(join(folder, name), "utf8")));
  expect([parts, new Set(records)]).toEqual([["part-000000.json", "part-000001.json"], new Set(Array(8).keys())]);
});
