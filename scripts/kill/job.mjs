// One run of the job. It kills itself at a step of the commit, or tells its parent when to start the clock.
import { subscribe } from "node:diagnostics_channel";
import { writeSync } from "node:fs";
import { run } from "millrace";
import pipeline from "./pipeline.mjs";

const { folder, records, workers, memory, ballast, kill } = JSON.parse(process.argv[2]);
const tell = (message) => writeSync(1, `${JSON.stringify(message)}\n`);

let seen = 0;
function reach(step) {
  if (step !== kill?.step || ++seen !== kill.count) return;
  if (kill.delay === undefined) process.kill(process.pid, "SIGKILL");
  else tell({ pid: process.pid });
}
subscribe("millrace:checkpoint", ({ step }) => reach(step));
reach("start");

const job = run(workers > 1 ? new URL("pipeline.mjs", import.meta.url) : pipeline, {
  options: { records, ballast, out: `${folder}/out` },
  state: `${folder}/state`,
  checkpointEvery: 20,
  workers,
  memory,
});
const { outcome } = await job.done;
const totals = [];
for await (const { key, value } of job.table("totals").range()) totals.push([key, value.total]);
tell({ outcome, totals });
