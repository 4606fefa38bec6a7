// Kills a job with SIGKILL, over and over, and checks that its output has no gap and no repeat. Build first.
//   node scripts/kill-test.mjs [--kills 1000] [--node COMMAND]
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { killRounds } from "./kill/rounds.mjs";

const { values } = parseArgs({ options: { kills: { type: "string", default: "1000" }, node: { type: "string" } } });
const kills = Number(values.kills);
if (!Number.isInteger(kills) || kills < 1) throw new Error("--kills takes a whole number above 0.");

const folder = mkdtempSync(join(tmpdir(), "millrace-kills-"));
console.error(`Working in ${folder}, which is kept if a check fails.`);
const onJob = (job, done) => console.error(`Job ${job} is right, after ${done} kills in all.`);
console.table(await killRounds({ folder, kills, node: values.node, onJob }));
rmSync(folder, { recursive: true });
console.log(`${kills} kills: no gap and no repeat.`);
