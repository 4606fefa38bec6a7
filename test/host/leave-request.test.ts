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
