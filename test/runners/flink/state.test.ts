import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Job, type RunOptions, run } from "millrace";
import { expect, onTestFinished, test, vi } from "vitest";
import { readResults } from "../../conformance/connectors.js";
import { inAnyOrder } from "../../conformance/suite.js";
import { isAlive } from "../../support/is-alive.js";
import { describeJvm } from "../../support/jvm.js";
import { project } from "../../support/project.js";
import { ACTS, KEYS, SPLITS } from "./counting.js";

const LONG = 900_000;
const PASSWORD = "open-sesame-41";

function counting() {
  const folder = project({}, "millrace é ");
  const messages: string[] = [];
  const note = (message: string) => void messages.push(message);
  const results = (name: string) => readResults(join(folder, name));
  const pids = () => (existsSync(join(folder, "pids")) ? readdirSync(join(folder, "pids")).map(Number) : []);
  const openGate = (act: number) => {
    mkdirSync(join(folder, `gate-${act}`), { recursive: true });
    writeFileSync(join(folder, `gate-${act}`, "open"), "");
  };
  function start(options: RunOptions) {
    rmSync(join(folder, "pids"), { recursive: true, force: true });
    const log = { debug: note, info: note, warn: note, error: note };
    const common = { options: { folder, password: PASSWORD }, checkpointEvery: 300, restart: { delay: 100 }, log };
    const job = run(new URL("counting.ts", import.meta.url), { ...common, ...options });
    job.done.catch(() => {});
    onTestFinished(
      () =>
        job.cancel().then(
          () => {},
          () => {},
        ),
      LONG,
    );
    return job;
  }
  const until = (job: Job, check: () => void) =>
    Promise.race([job.done, vi.waitFor(check, { timeout: LONG, interval: 100 })]);
  const play = (job: Job, act: number) => {
    openGate(act);
    return until(job, () => expect(results("counts").length).toBeGreaterThanOrEqual((act + 1) * SPLITS * KEYS));
  };
  return { folder, messages, results, pids, openGate, start, until, play };
}

const countsFrom = (firstAct: number) =>
  Array.from({ length: KEYS * SPLITS * (ACTS - firstAct) }, (_, i) => [
    i % KEYS,
    firstAct * SPLITS + Math.floor(i / KEYS) + 1,
  ]);
const TOTALS = new Array(KEYS).fill(1000 * SPLITS * ACTS);

describeJvm("state on Flink", () => {
  test("goes from an embedded savepoint through two rescales, with no gap and no repeat", {
    timeout: LONG,
  }, async () => {
    const { folder, results, openGate, start, play, pids } = counting();
    const embedded = start({ state: join(folder, "embedded") });
    await play(embedded, 0);
    await embedded.savepoint(join(folder, "savepoint"));
    await embedded.stop();

    const first = start({ runner: "flink", workers: 2, from: join(folder, "savepoint"), state: join(folder, "first") });
    await play(first, 1);
    const { outcome, savepoint } = await first.stop();
    expect(outcome).toBe("stopped");
    expect(pids()).toHaveLength(2);
    await vi.waitFor(() => expect(pids().filter(isAlive)).toEqual([]), LONG);

    const state = join(folder, "second");
    const second = start({ runner: "flink", workers: 3, from: savepoint, state, memory: "64KB" });
    await play(second, 2);
    expect((await second.cancel()).outcome).toBe("cancelled");
    expect(results("totals")).toEqual([]);

    openGate(3);
    expect((await start({ runner: "flink", state }).done).outcome).toBe("finished");
    expect(inAnyOrder(results("counts"))).toEqual(inAnyOrder(countsFrom(0)));
    expect(results("totals")).toEqual(TOTALS);
    expect((await start({ runner: "flink", state }).done).outcome).toBe("alreadyFinished");
  });

  test("outlives a dead worker and a hung one, shows no secret, and drains", { timeout: LONG }, async () => {
    const { messages, results, start, play, pids, until } = counting();
    const job = start({ runner: "flink", flinkConfig: { "millrace.hung-after": 10 } });
    await play(job, 0);

    const [, address, id] = /(http:\S+)\/#\/job\/running\/(\w+)/.exec(messages.join("\n")) ?? [];
    const read = async (path: string) => (await fetch(address + path)).text();
    const pages = ["", "/config", "/plan", "/accumulators", "/jobmanager/config", "/jobmanager/environment"];
    const shown = (
      await Promise.all(["/jobmanager/config", ...pages.map((page) => `/jobs/${id}${page}`)].map(read))
    ).join();
    expect(shown).toContain("thousand → ");
    expect(shown).not.toContain(PASSWORD);
    expect(await read(`/jobs/${id}/checkpoints/config`)).toContain("RocksDB");
    const { vertices } = JSON.parse(await read(`/jobs/${id}`));
    const vertex = vertices.find(({ name }) => name.startsWith("thousand")).id;
    await vi.waitFor(
      async () => expect(await read(`/jobs/${id}/vertices/${vertex}/metrics`)).toContain("step.counts.emitted"),
      { timeout: LONG, interval: 500 },
    );

    for (const [act, signal, news] of [
      [1, "SIGKILL", /died with exit code 137/],
      [2, "SIGSTOP", /killed as hung/],
    ] as const) {
      for (const pid of pids().filter(isAlive)) process.kill(pid, signal);
      await play(job, act);
      await until(job, () => expect(messages.join("\n")).toMatch(news));
    }
    expect((await job.drain()).outcome).toBe("drained");
    expect(inAnyOrder(results("counts"))).toEqual(inAnyOrder(countsFrom(0).slice(0, 3 * SPLITS * KEYS)));
    expect(results("totals")).toEqual(new Array(KEYS).fill(1000 * SPLITS * 3));
    await vi.waitFor(() => expect(pids().filter(isAlive)).toEqual([]), LONG);
  });

  test("is read from a savepoint of format 1, taken after the first act", { timeout: LONG }, async () => {
    const { folder, results, openGate, start } = counting();
    cpSync(new URL("fixtures/savepoint-v1", import.meta.url), join(folder, "savepoint"), { recursive: true });
    for (let act = 0; act < ACTS; act++) openGate(act);
    // The sink's marker is not here, so the job has to be told to go on without it.
    await start({ runner: "flink", from: join(folder, "savepoint"), allowRepeats: true }).done;
    expect(inAnyOrder(results("counts"))).toEqual(inAnyOrder(countsFrom(1)));
    expect(results("totals")).toEqual(TOTALS);
  });
});
