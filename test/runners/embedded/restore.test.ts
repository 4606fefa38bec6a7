import { existsSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fromValues, pipeline, sum } from "millrace";
import { fromFiles } from "millrace/files";
import { describe, expect, it, vi } from "vitest";
import { recordName } from "../../../src/checkpoint/records.js";
import { decodeValue, encodeValue } from "../../../src/codecs/value.js";
import { project } from "../../support/project.js";
import { openStore, stateFolder } from "../../support/state-store.js";
import { contentsOf, feed, ledger, runThrough, startJob, whileRunning } from "../../support/steered-job.js";

/** A job that has totalled 1 and 2, written a savepoint, and stopped. */
async function stoppedJob() {
  const [input, out, state, savepoint] = [feed(1, 2), ledger(), stateFolder(), join(project(), "job.savepoint")];
  const totals = (p) =>
    p
      .read(input.source)
      .keyBy(() => 0)
      .running(sum());
  const build = (p) => totals(p).write(out.sink);
  const job = startJob(build, { state });
  await whileRunning(job, input.caughtUp());
  await job.savepoint(savepoint);
  await job.stop();
  async function refuses(target, options, code) {
    const before = await contentsOf(state);
    await expect(startJob(target, { state, ...options }).done).rejects.toMatchObject({ code });
    expect(await contentsOf(state)).toEqual(before);
    expect(readdirSync(state).filter((name) => !name.includes(".mdb"))).toEqual([]);
  }
  return { input, out, state, savepoint, totals, build, job, refuses };
}

describe("a savepoint", () => {
  it("goes on in another folder, with nothing lost or repeated", async () => {
    const { input, out, savepoint, build } = await stoppedJob();
    const state = stateFolder();
    input.push(3);
    await runThrough(input, build, { state, from: savepoint });
    input.push(4);
    await runThrough(input, build, { state });
    expect(out.values).toEqual([1, 3, 6, 10]);
  });

  it("that the sink has passed is refused, and the newer state kept, until repeats are allowed", async () => {
    const { input, out, state, savepoint, build, refuses } = await stoppedJob();
    input.push(3);
    await runThrough(input, build, { state });
    await refuses(build, { from: savepoint }, "STATE_NOT_EMPTY");
    await refuses(build, { from: savepoint, fresh: true }, "MARKER_AHEAD");
    input.checkpointed = 0;
    await runThrough(input, build, { state, from: savepoint, fresh: true, allowRepeats: true });
    expect(out.values).toEqual([1, 3, 6, 6]);
  });

  it("that can't be used leaves the old state alone, even with fresh", async () => {
    const { savepoint, totals, build, refuses } = await stoppedJob();
    const options = { from: savepoint, fresh: true };
    await refuses(build, { ...options, from: `${savepoint}.missing` }, "BAD_SAVEPOINT");
    await refuses(pipeline("other", build), options, "OTHER_PIPELINE");
    await refuses(totals, options, "ORPHANED_STATE");
    truncateSync(savepoint, readFileSync(savepoint).length - 20);
    await refuses(build, options, "SAVEPOINT_DAMAGED");
  });

  it("that was refused can be tried again in the same folder", async () => {
    const { input, savepoint, totals } = await stoppedJob();
    const options = { state: stateFolder(), from: savepoint };
    await expect(startJob(totals, options).done).rejects.toMatchObject({ code: "ORPHANED_STATE" });
    const seen = [];
    input.push(3);
    await runThrough(input, (p) => totals(p).forEach((n) => void seen.push(n)), {
      ...options,
      allowDroppedState: true,
    });
    expect(seen).toEqual([6]);
  });

  it("replaces another savepoint but no other file, and a failed one leaves the job running", async () => {
    const { input, state, savepoint, build, job: stopped } = await stoppedJob();
    await expect(stopped.savepoint(savepoint)).rejects.toMatchObject({ code: "JOB_OVER" });
    const job = startJob(build, { state });
    await expect(job.savepoint(join(state, "state-v1.mdb"))).rejects.toThrow("is not a savepoint");
    await expect(job.savepoint(state)).rejects.toMatchObject({ code: "SAVEPOINT_FAILED" });
    input.push(3);
    await whileRunning(job, input.caughtUp());
    const old = readFileSync(savepoint);
    await job.savepoint(savepoint);
    expect(readFileSync(savepoint)).not.toEqual(old);
  });
});

describe("a start", () => {
  it("is refused on a running job's state, with or without fresh", async () => {
    const { input, out, state, build } = await stoppedJob();
    const job = startJob(build, { state });
    await whileRunning(job, () => expect(job.metrics().status).toBe("running"));
    for (const fresh of [false, true])
      await expect(startJob(build, { state, fresh }).done).rejects.toMatchObject({ code: "STATE_LOCKED" });
    input.push(3);
    await whileRunning(job, () => expect(out.values).toEqual([1, 3, 6]));
  });

  it("is refused on another pipeline's state, and with a flag that is not a boolean", async () => {
    const { build, refuses } = await stoppedJob();
    await refuses(pipeline("other", build), {}, "OTHER_PIPELINE");
    await refuses(build, { fresh: "false" }, "BAD_OPTION");
  });

  it("is refused on a newer format, of the store or of the manifest", async () => {
    const { state, build, refuses } = await stoppedJob();
    const store = await openStore(state);
    const [[name, bytes]] = [...store.records(recordName("manifest"))];
    const records = new Map([[name, encodeValue({ ...decodeValue(bytes), version: 3 })]]);
    await store.commit({ id: store.lastCheckpoint + 1, records, changes: [], tables: [] });
    await store.close();
    await refuses(build, {}, "NEWER_FORMAT");
    writeFileSync(join(state, "state-v2.mdb"), "");
    await expect(startJob(build, { state }).done).rejects.toThrow("has format 2");
  });

  it("is refused on a damaged file, which fresh replaces", async () => {
    const { input, out, state, build } = await stoppedJob();
    const file = join(state, "state-v1.mdb");
    truncateSync(file, 9000);
    writeFileSync(join(state, "state-v0.mdb"), "");
    const before = readFileSync(file);
    await expect(startJob(build, { state }).done).rejects.toMatchObject({ code: "STATE_DAMAGED" });
    expect(readFileSync(file)).toEqual(before);
    input.checkpointed = 0;
    await runThrough(input, build, { state, fresh: true });
    expect([out.values, existsSync(join(state, "state-v0.mdb"))]).toEqual([[1, 3, 1, 3], false]);
  });

  it("is refused if an input file has gone from under its saved position", async () => {
    const [file, state] = [join(project({ "in.txt": "a\nb\n" }), "in.txt"), stateFolder()];
    const build = (p) => p.read(fromFiles(file)).forEach(vi.fn().mockRejectedValue(new Error("crash")));
    await expect(startJob(build, { state }).done).rejects.toThrow("crash");
    rmSync(file);
    const before = await contentsOf(state);
    await expect(startJob(build, { state }).done).rejects.toMatchObject({ code: "FILE_CHANGED" });
    expect(await contentsOf(state)).toEqual(before);
  });

  it("of a finished job does nothing, whatever has changed in the pipeline", async () => {
    const [out, state] = [ledger(), stateFolder()];
    const build = (p) =>
      p
        .read(fromValues([1, 2]))
        .combine(sum())
        .write(out.sink);
    expect(await startJob(build, { state }).done).toEqual({ outcome: "finished" });
    const before = await contentsOf(state);
    for (const again of [build, (p) => p.read(fromValues([3])).write(out.sink)])
      expect(await startJob(again, { state, allowDroppedState: true }).done).toEqual({ outcome: "alreadyFinished" });
    expect([out.values, await contentsOf(state)]).toEqual([[3], before]);
  });
});
