// Runs one workload on Millrace. Usage: main.ts JSON, with the pipeline's options and the options of `run`.
import { readFileSync } from "node:fs";
import { type RunOptions, run } from "millrace";
import { MODULUS, report } from "../tally.js";
import type { BenchOptions } from "./pipeline.js";

const settings: RunOptions & { options: BenchOptions } = JSON.parse(process.argv[2]);
const url = new URL("pipeline.ts", import.meta.url);
const job = run(url, { ...settings, checkpointEvery: "1s" });
await job.done;
// Like the peers' clock, it starts at the first record. It runs on until the last checkpoint is stored and the job has closed.
const firstRead = Math.min(...readFileSync(`${settings.options.tallies}.read`, "utf8").trim().split("\n").map(Number));
let seconds = (Date.now() - firstRead) / 1000;

const tallies = readFileSync(settings.options.tallies, "utf8").trim().split("\n");
const column = (index: number): number => tallies.reduce((total, line) => total + Number(line.split(" ")[index]), 0);
if (settings.runner !== undefined) {
  // Like the peer's, this clock leaves out the start and the end of the JVM. For Spark, the client opens the input once
  // before that, to see that it can be planned.
  const openings = readFileSync(`${settings.options.tallies}.opened`, "utf8").split("\n");
  const openedAt = Number(openings[settings.runner === "spark" ? 1 : 0]);
  seconds = (Math.max(...tallies.map((line) => Number(line.split(" ")[2]))) - openedAt) / 1000;
}
report(
  { records: job.metrics().steps[0].emitted, outputs: column(0), checksum: column(1) % MODULUS, seconds },
  settings.runner !== undefined,
);
