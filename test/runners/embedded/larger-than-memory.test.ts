import { expect, it } from "vitest";
import { COLLECTIONS } from "../../../bench/state/collections.ts";
import { startJob } from "../../support/steered-job.js";

const VALUES = 12_000;

it.each(Object.keys(COLLECTIONS))("spills a %s of many times its memory, and reads all of it back", async (name) => {
  const totals = [];
  const job = startJob((p) => COLLECTIONS[name](p, VALUES).forEach((total) => void totals.push(total)), {
    memory: "1MB",
    checkpointEvery: "1h",
  });
  await job.done;
  expect(totals).toEqual([(VALUES * (VALUES - 1)) / 2]);
  // A job with no state folder stores only what it has evicted.
  const stored = job.metrics().checkpoints.reduce((sum, { bytes }) => sum + bytes, 0);
  expect(stored).toBeGreaterThan(VALUES * 500);
});
