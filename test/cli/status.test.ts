import { expect, test } from "vitest";
import { millrace, startMillrace } from "../support/millrace-command.js";
import { project } from "../support/project.js";
import { eventually } from "../support/served-job.js";

const TICKS = `
import { count, fixed, pipeline, sequence } from "millrace";
export default pipeline("ticks", (p) => {
  p.read(sequence({ every: "20ms" })).window(fixed("1h")).combine(count(), { name: "hourly" }).print();
});`;

test("run --port announces the dashboard, and status reports on the job for whoever has its token", async () => {
  const folder = project({ "ticks.mjs": TICKS });
  const env = { MILLRACE_TOKEN: "s3cret" };
  const running = startMillrace(folder, ["run", "ticks.mjs", "--no-state", "--port", "0"], env);
  const [dashboard, port] = await eventually(
    () => /http:\/\/127\.0\.0\.1:(\d+)\/millrace\//.exec(running.output.stderr) ?? Promise.reject(),
  );
  await eventually(async () => expect((await fetch(new URL("/readyz", dashboard))).status).toBe(200));

  const [text, json, refused, second] = await Promise.all([
    millrace(folder, ["status", port], env),
    millrace(folder, ["status", dashboard, "--json"], env),
    millrace(folder, ["status", port], { MILLRACE_TOKEN: "" }),
    millrace(folder, ["run", "ticks.mjs", "--no-state", "--port", port]),
  ]);
  expect(text.stdout).toMatch(/^ticks is running\.[\s\S]*\nhourly +\d+ [\s\S]*\nhourly.*:\n {2}.*"read-1"/);
  expect(JSON.parse(json.stdout)).toMatchObject({ name: "ticks", watermarks: [{ step: "hourly" }] });
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining("MILLRACE_TOKEN") });
  expect(second).toMatchObject({
    code: 1,
    stderr: `millrace: Port ${port} is in use; stop what listens there, or choose another.\n`,
  });

  await fetch(new URL("api/stop", dashboard), { method: "POST", headers: { authorization: "Bearer s3cret" } });
  const { code, stderr } = await running.ended;
  expect([code, stderr.includes("s3cret")]).toEqual([0, false]);
  expect(await millrace(folder, ["status", port])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("No job answers"),
  });
});
