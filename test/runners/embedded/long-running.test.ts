// What a job does again and again must leave nothing behind.
import { toTable } from "millrace";
import { expect, it, onTestFinished, vi } from "vitest";
import { LocalWorkerStore } from "../../../src/storage/local/worker-store.js";
import { stateFolder } from "../../support/state-store.js";
import { feed, startJob, whileRunning } from "../../support/steered-job.js";

it("keeps nothing of checkpoints that had nothing to commit", async () => {
  const close = vi.spyOn(LocalWorkerStore.prototype, "close");
  onTestFinished(() => close.mockRestore());
  const job = startJob((p) => p.read(feed(1).source).forEach(() => {}), { checkpointEvery: 1 });
  await whileRunning(job, () => expect(job.metrics().checkpoints.length).toBeGreaterThan(20));
  await job.stop();
  expect(close.mock.contexts.map(({ taken }) => taken.length)).toEqual([0]);
});

it("leaves no callback on the job's end for each read of a table", async () => {
  const input = feed(1);
  const build = (p) => p.read(input.source).write(toTable("rows", { key: Number }));
  const job = startJob(build, { state: stateFolder(), fresh: true });
  await whileRunning(job, input.caughtUp());
  const waitsForEnd = vi.spyOn(job.done, "then");
  expect(await job.table("rows").get(1)).toBe(1);
  expect(waitsForEnd).not.toHaveBeenCalled();
});
