import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Job, type RunOptions, run } from "millrace";
import { afterAll, beforeAll, expect, test } from "vitest";
import { CASES } from "./cases.js";
import { readResults } from "./connectors.js";
import { OTHER_RESULTS } from "./pipeline.js";

export const inAnyOrder = (values: readonly unknown[]) => values.map((value) => JSON.stringify(value)).sort();

/** Call it inside a `describe`: it runs the job once, and adds a test for each result. */
export function conformance(options: RunOptions): { job: Job } {
  const ran = {} as { job: Job };
  let out: string;
  beforeAll(async () => {
    out = mkdtempSync(join(tmpdir(), "millrace-conformance-"));
    ran.job = run(new URL("pipeline.ts", import.meta.url), { ...options, options: { out } });
    expect((await ran.job.done).outcome).toBe("finished");
  });
  afterAll(async () => {
    await ran.job?.cancel().catch(() => {});
    rmSync(out, { recursive: true, force: true });
  });
  const cases = Object.entries(CASES).map(([name, { expected }]) => [name, expected] as const);
  test.each([...cases, ...Object.entries(OTHER_RESULTS)])("%s gives what every runner gives", (name, expected) => {
    expect(inAnyOrder(readResults(join(out, name)))).toEqual(inAnyOrder(expected));
  });
  return ran;
}
