import { expect, test } from "vitest";
import { describeJvm } from "../support/jvm.js";
import { conformance } from "./suite.js";

describeJvm("on Spark, in two partitions", () => {
  const ran = conformance({ runner: "spark", workers: 2, batchInterval: "200ms" });

  test("the job's metrics add up over partitions, levels and batches", () => {
    const { steps, workers, restarts, checkpoints } = ran.job.metrics();
    const step = (wanted: string) => steps.find(({ name }) => name === wanted);
    expect([workers, restarts, checkpoints[0].id]).toEqual([2, 0, 1]);
    expect(step("fussy")).toMatchObject({ received: 10_000, failures: 1, watermark: Infinity });
    expect(step("rejecting")).toMatchObject({ received: 2, failures: 1 });
  });
});
