// One process of the simulation. scripts/simulate.mjs bundles and starts it, and has the flags.

import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe } from "./describe.js";
import { randomScenario } from "./generate.js";
import { runScenario } from "./run.js";
import type { Scenario } from "./scenario.js";
import { shrink } from "./shrink.js";

/** Every so many schedules are run twice, since a seed is of no use unless it gives the same run again. */
const REPEAT_EVERY = 100;
const PROGRESS_EVERY = 5000;
/** The exit code for a fault of the job. A crash of the simulation itself gives another. */
const FOUND = 3;

const { from, count, stride, replay, trace, shrinkSeconds, keepGoing } = JSON.parse(process.argv[2]);
const say = (lines: readonly string[]): void => console.log(lines.map((line) => `  ${line}`).join("\n"));

async function report(scenario: Scenario, faults: readonly string[]): Promise<void> {
  process.exitCode = FOUND;
  console.log(replay ? "The scenario fails:" : `Seed ${scenario.seed} fails:`);
  say(faults);
  if (shrinkSeconds === 0) return;
  const until = performance.now() + shrinkSeconds * 1000;
  const smallest = await shrink(scenario, () => performance.now() > until);
  const file = join(mkdtempSync(join(tmpdir(), "millrace-simulation-")), `${scenario.seed}.json`);
  writeFileSync(file, JSON.stringify(smallest));
  console.log(`It shrinks to this. To watch it: npm run simulate -- --replay ${file} --trace`);
  say([...describe(smallest), "", ...(await runScenario(smallest)).faults]);
}

process.stdout.on("error", () => process.exit());
const totals = { schedules: 0, lives: 0, tasks: 0 };
for (let seed = from; seed < from + count && (keepGoing || !process.exitCode); seed += stride) {
  const scenario: Scenario = replay ? JSON.parse(readFileSync(replay, "utf8")) : randomScenario(seed);
  if (trace) say(describe(scenario));
  const { faults, digest, lives, tasks } = await runScenario(scenario, trace ? console.log : undefined);
  const differs = totals.schedules++ % REPEAT_EVERY === 0 && (await runScenario(scenario)).digest !== digest;
  if (seed % PROGRESS_EVERY === 0 && count > PROGRESS_EVERY) console.error(`At seed ${seed}.`);
  totals.lives += lives;
  totals.tasks += tasks;
  if (faults.length > 0 || differs) await report(scenario, differs ? ["two runs of it differ", ...faults] : faults);
}
process.send?.(totals, () => process.disconnect());
