import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readResults } from "../../conformance/connectors.js";
import { eventually } from "../../support/connector.js";
import { describeJvm } from "../../support/jvm.js";
import { project } from "../../support/project.js";
import { startJob, whileRunning } from "../../support/steered-job.js";
import { numbers, SPLITS } from "./calling.js";

const LONG = 900_000;

describeJvm("calls on Flink", () => {
  test("don't make a stop wait for a retry, and keep their order through a rescale", { timeout: LONG }, async () => {
    const folder = project({});
    const openGate = (name) => {
      mkdirSync(join(folder, name));
      writeFileSync(join(folder, name, "open"), "");
    };
    const start = (delay, more) =>
      startJob(new URL("calling.ts", import.meta.url), {
        runner: "flink",
        checkpointEvery: 300,
        options: { folder, delay },
        ...more,
      });

    openGate("gate-0");
    const first = start(3_600_000, { workers: 2, state: join(folder, "first") });
    await whileRunning(
      first,
      eventually(() => expect(readdirSync(join(folder, "called"))).toHaveLength(2), LONG),
    );
    const { outcome, savepoint } = await first.stop();
    expect(outcome).toBe("stopped");

    openGate("gate-20");
    await start(2000, { workers: 3, from: savepoint, state: join(folder, "second") }).done;
    expect(readResults(join(folder, "lists"))).toEqual(new Array(SPLITS).fill([...numbers(0), ...numbers(20)]));
  });
});
