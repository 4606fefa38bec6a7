import { existsSync, readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { describe, expect, it } from "vitest";
import { packageFile } from "../../../src/base/package-file.js";
import { project } from "../../support/project.js";
import { startProcess } from "../../support/source-process.js";
import { stateFolder } from "../../support/state-store.js";
import { startJob, whileRunning } from "../../support/steered-job.js";

const THREADED = new URL("fixtures/threaded.mjs", import.meta.url);

describe("worker threads", { timeout: 300_000 }, () => {
  it("share the state out anew at each start", async () => {
    const state = stateFolder();
    let read = 0;
    let job: ReturnType<typeof startJob>;
    for (const workers of [3, 1, 2]) {
      job = startJob(THREADED, { state, workers, memory: "256KB", options: {} });
      await whileRunning(job, () => expect(job.metrics().steps[0]?.emitted).toBeGreaterThan(1500));
      await (workers === 2 ? job.drain() : job.stop());
      read += job.metrics().steps[0].emitted;
    }
    let [keys, counted] = [0, 0];
    for await (const { value } of job.table("counts").range()) [keys, counted] = [keys + 1, counted + value];
    expect([keys, counted]).toEqual([500, read]);
  });

  it.each([
    ["exit", "WORKER_DIED", /Worker 1 exited with code 3/],
    ["uncaught", "WORKER_DIED", /Worker 1 died: .*JSON/],
    ["throw", "STEP_FAILED", /"map-1" failed.*JSON/],
  ])("fail the job, and free its state, after an %s in one", async (fault, code, message) => {
    const state = stateFolder();
    const failed = startJob(THREADED, { state, workers: 2, options: { fault } }).done;
    await expect(failed).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
    expect(await startJob(THREADED, { state, options: {} }).drain()).toEqual({ outcome: "drained" });
  });

  it("are refused options that can't be sent to them, before the state is touched", async () => {
    const state = stateFolder();
    await expect(startJob(THREADED, { state, workers: 2, options: { fault() {} } }).done).rejects.toMatchObject({
      code: "BAD_OPTION",
      message: expect.stringContaining("plain data"),
    });
    expect(existsSync(state)).toBe(false);
  });

  it("leave no handle and no temporary folder behind, however the job ends", async () => {
    const temporary = project();
    const program = `
      import { run } from ${JSON.stringify(packageFile("dist/index.js"))};
      process.env.TMPDIR = process.env.TEMP = process.argv[2];
      const start = (options) => run(${JSON.stringify(fileURLToPath(THREADED))}, { workers: 2, memory: "64KB", options });
      const running = async (job) => {
        while (!(job.metrics().steps[0]?.emitted > 0)) await new Promise((resolve) => setTimeout(resolve, 5));
        return job;
      };
      console.log((await start({ to: 3000 }).done).outcome);
      console.log((await (await running(start({}))).cancel()).outcome);
      console.log(await start({ fault: "throw" }).done.catch((error) => error.code));`;
    const file = `${project({ "program.mjs": program }, "millrace-")}/program.mjs`;
    const child = startProcess([file, temporary]);
    expect([await child.line(), await child.line(), await child.line()]).toEqual([
      "finished",
      "cancelled",
      "STEP_FAILED",
    ]);
    // Nothing calls process.exit, so a handle that was left open would keep it alive.
    expect(await child.ended).toEqual({ code: 0, signal: null, errors: "" });
    expect(readdirSync(temporary)).toEqual([]);
  });
});
