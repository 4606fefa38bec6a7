import { expect, test } from "vitest";
import { describeJvm } from "../support/jvm.js";
import { conformance } from "./suite.js";

describeJvm("on Flink, at parallelism 2", () => {
  const ran = conformance({ runner: "flink", workers: 2 });

  test("the job's metrics count what all workers did", () => {
    const { steps, workers, restarts, checkpoints } = ran.job.metrics();
    expect({ workers, restarts }).toEqual({ workers: 2, restarts: 0 });
    expect(steps.find(({ name }) => name === "fussy")).toMatchObject({ received: 10_000, emitted: 9999, failures: 1 });
    expect(steps.find(({ name }) => name === "tens")).toMatchObject({ late: 1, watermark: Infinity });
    expect(checkpoints.length).toBeGreaterThan(0);
  });
});
