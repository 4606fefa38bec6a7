import { inspect } from "node:util";
import { fromValues, pipeline, run } from "millrace";
import { expect, test } from "vitest";
import { LeaveRequest } from "../../src/host/job/leave-request.js";

test.each([
  ["stop", "drain", "stop", true],
  ["drain", "stop", "drain", false],
  ["drain", "cancel", "cancel", true],
  ["cancel", "stop", "cancel", true],
])("after %s and then %s, the wish is to %s", (first, second, how, abortsStart) => {
  const leaving = new LeaveRequest();
  expect([leaving.ask(first), leaving.ask(second)]).toEqual([true, how === second]);
  expect([leaving.how, leaving.signal.aborted]).toEqual([how, abortsStart]);
});

test.each(["flink", "spark"])("on %s, a failure that is handled once is handled", async (runner) => {
  const one = pipeline("one", (p) => void p.read(fromValues([1])).print());
  const job = run(one, { runner });
  for (const how of ["stop", "drain", "cancel"]) expect(job[how]()).toBe(job.done);
  await expect(job.stop()).rejects.toMatchObject({ code: "NEEDS_URL" });
});

test("a signal that is none is refused before anything is served", async () => {
  const one = pipeline("one", (p) => void p.read(fromValues([1])).forEach(() => {}));
  const job = run(one, { port: 0, signal: new AbortController() });
  for (const outcome of [job.done, job.address]) await expect(outcome).rejects.toMatchObject({ code: "BAD_OPTION" });
  expect(await run(one, null).done).toEqual({ outcome: "finished" });
});

test("a job that is printed doesn't show its token", async () => {
  const job = run(
    pipeline("one", (p) => void p.read(fromValues([1])).forEach(() => {})),
    { port: 0, token: "a-long-and-secret-token" },
  );
  await job.done;
  expect(inspect(job, { depth: 10 }) + JSON.stringify(job)).not.toContain("secret");
});
