import { join } from "node:path";
import { expect, test } from "vitest";
import { eventually } from "../../support/connector.js";
import { describeJvm } from "../../support/jvm.js";
import { project } from "../../support/project.js";
import { startJob, whileRunning } from "../../support/steered-job.js";

const LONG = 300_000;

describeJvm("a job on Flink that is never idle", () => {
  test("stops with a savepoint", { timeout: LONG }, async () => {
    const state = join(project({}), "state");
    const job = startJob(new URL("busy.ts", import.meta.url), { runner: "flink", checkpointEvery: 300, state });
    await whileRunning(
      job,
      eventually(() => expect(job.metrics().steps[0]?.emitted).toBeGreaterThan(1_000_000), LONG),
    );
    expect(await job.stop()).toMatchObject({ outcome: "stopped", savepoint: expect.any(String) });
  });
});
