import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { afterDelay, afterWatermark } from "millrace";
import { describe, expect, it } from "vitest";
import { joins, STORED } from "../../runners/embedded/fixtures/joins.mjs";
import { project } from "../../support/project.js";
import { feed, ledger, startJob } from "../../support/steered-job.js";

describe.each([1, 2])("joins and windows that were stored in format %i", (format) => {
  function resume(options?) {
    const stored = gunzipSync(
      readFileSync(new URL(`../../runners/embedded/fixtures/joins-v${format}.mdb.gz`, import.meta.url)),
    );
    const [input, out] = [feed(...STORED), ledger()];
    const job = startJob(joins(input.source, out.sink, options), { state: project({ "state-v1.mdb": stored }) });
    return { input, out, job };
  }

  it("go on, and a late row doesn't undo a stored deletion", async () => {
    const { input, out, job } = resume();
    input.push(20.5, 4200);
    input.end();
    await job.done;
    const near = Array.from({ length: 100 }, (_, n) => `near ${200 + n}`);
    expect(out.values.sort()).toEqual(["count 301", "lookup undefined", ...near]);
    expect(job.logged.some((line) => line.includes("doesn't record the steps' options"))).toBe(format === 1);
  });

  it.each([
    ["an interval of the same length", { from: 1, to: 4001 }, "its bound"],
    ["no key", { keyed: false }, "no longer keyed"],
  ])("refuse %s", async (_, options, words) => {
    await expect(resume(options).job.done).rejects.toThrow(words);
  });

  it("get a new trigger", async () => {
    const { out } = resume({ trigger: afterWatermark({ early: afterDelay(1) }) });
    await expect.poll(() => out.values, { timeout: 30_000 }).toEqual(["count 300"]);
  });
});
