// Runs one workload on Millrace. Usage: main.ts JSON, with the pipeline's options and the options of `run`.
import { readFileSync } from "node:fs";
import { type RunOptions, run } from "millrace";
import { MODULUS, report } from "../tally.js";
import type { BenchOptions } from "./pipeline.js";

const settings: RunOptions & { options: BenchOptions } = JSON.parse(process.argv[2]);
const url = new URL("pipeline.ts", import.meta.url);
// The clock starts once the code is loaded. Unlike the peers', it then runs while the job starts and opens its input.
await import(url.href);
const began = performance.now();
const job = run(url, { ...settings, checkpointEvery: "1s" });
await job.done;
let seconds = (performance.now() - began) / 1000;

const tallies = readFileSync(settings.options.tallies, "utf8").trim().split("\n");
const column = (index: number): number => tallies.reduce((total, line) => total + Number(line.split(" ")[index]), 0);
if (settings.runner === "flink") {
  // Like the peer's, this clock leaves out the start and the end of Flink itself.
  const openedAt = Number.parseInt(readFileSync(`${settings.options.tallies}.opened`, "utf8"), 10);
  seconds = (Math.max(...tallies.map((line) => Number(line.split(" ")[2]))) - openedAt) / 1000;
}
report(
  { records: job.metrics().steps[0].emitted, outputs: column(0), checksum: column(1) % MODULUS, seconds },
  settings.runner === "flink",
);
