import { readdirSync } from "node:fs";
import { fromValues, pipeline, run } from "millrace";
import { expect, test } from "vitest";
import { checkStatePlace } from "../../src/launch/state-place.js";
import { expectOneSentence, FINE } from "../bridge/cluster-command.js";
import { millrace } from "../support/millrace-command.js";
import { project } from "../support/project.js";

const ONE = pipeline("one", (p) => void p.read(fromValues([1])).forEach(() => {}));
const FILES = {
  embedded: "state-v1.mdb",
  flink: "millrace-flink/checkpoints/job/chk-1/_metadata",
  spark: "millrace-spark/millrace/job",
};
const RUNNERS = Object.keys(FILES);

test.each(RUNNERS.flatMap((runner) => RUNNERS.flatMap((other) => (other === runner ? [] : [[runner, other]]))))(
  "the runner %s doesn't start from nothing in a folder of the runner %s, unless it is told to",
  async (runner, other) => {
    const state = project({ [FILES[other]]: "" });
    await expect(run(ONE, { runner, state }).done).rejects.toMatchObject({
      code: "OTHER_RUNNER",
      message: expect.stringMatching(new RegExp(`holds the state of .*${other}`, "i")),
    });
    expect(readdirSync(state)).toHaveLength(1);
    const both = project({ [FILES[other]]: "", [FILES[runner]]: "" });
    for (const options of [{ state, fresh: true }, { state, from: "savepoint" }, { state: both }])
      expect(() => checkStatePlace({ runner, ...options })).not.toThrow();
  },
);

test("what a failed start of Flink has left is no state", async () => {
  const state = project({ "millrace-flink/lock": "" });
  expect(await run(ONE, { state }).done).toEqual({ outcome: "finished" });
});

test.each(["embedded", "flink"])("the runner %s doesn't take a URI for a folder on this machine", async (runner) => {
  const folder = project({ "job.ts": FINE });
  const result = await millrace(folder, ["run", "job.ts", "--runner", runner, "--state", "s3://bucket/orders"]);
  expectOneSentence(result, 2, "needs a folder's path, not a URI");
  expect(readdirSync(folder)).toEqual(["job.ts"]);
});

test("an unbounded job on a Spark cluster doesn't get the default folder, which its executors can't see", async () => {
  const source = `import { pipeline, sequence } from "millrace";
    export default pipeline("job", (p) => { p.read(sequence({ every: "1s" })).print(); });`;
  const flags = ["--runner", "spark", "--spark-master", "spark://127.0.0.1:1"];
  expectOneSentence(await millrace(project({ "job.ts": source }), ["run", "job.ts", ...flags]), 2, "needs --state");
});
