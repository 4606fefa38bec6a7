// Runs jobs to their end, killing nearly every run on the way, and checks what each job wrote.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, rmSync } from "node:fs";
import { constants } from "node:os";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { partsIn, verify } from "./verify.mjs";

const JOB = fileURLToPath(new URL("job.mjs", import.meta.url));
const RECORDS = 3000;
const HANG_MILLIS = 300_000;
const pick = (choices) => choices[Math.floor(Math.random() * choices.length)];

export const MOMENTS = {
  begun: () => ({ step: "begun", count: pick([1, 2, 3]) }),
  snapshotted: () => ({ step: "snapshotted", count: pick([1, 2, 3]) }),
  committed: () => ({ step: "committed", count: pick([1, 2, 3]) }),
  published: () => ({ step: "published", count: pick([1, 2, 3, 4]) }),
  "random, from the start": () => ({ step: "start", count: 1, delay: Math.random() ** 2 * 400 }),
  "random, while running": () => ({ step: "snapshotted", count: pick([1, 2]), delay: Math.random() * 30 }),
};

/** Gives the job's result, or undefined if it was killed. */
async function runOnce(node, folder, kill) {
  const settings = {
    folder,
    kill,
    records: RECORDS,
    workers: pick([1, 1, 1, 1, 1, 2, 2, 3]),
    ...pick([{ memory: "64KB" }, { memory: "64MB" }, { memory: "256MB", ballast: true }]),
  };
  const child = spawn(node, [JOB, JSON.stringify(settings)], {
    stdio: ["ignore", "pipe", "inherit"],
    timeout: HANG_MILLIS,
  });
  let result;
  let timer;
  createInterface(child.stdout).on("line", (line) => {
    const message = JSON.parse(line);
    if (message.outcome) result = message;
    else timer = setTimeout(killUnlessGone, kill.delay, message.pid);
  });
  const [code, signal] = await once(child, "close");
  clearTimeout(timer);
  const wasKilled = signal === "SIGKILL" || code === 128 + constants.signals.SIGKILL;
  assert.ok(result || (kill && wasKilled), `A run ended with ${signal ?? code}: ${JSON.stringify(settings)}`);
  return result;
}

function killUnlessGone(pid) {
  try {
    process.kill(pid, "SIGKILL");
  } catch (error) {
    if (error.code !== "ESRCH") throw error;
  }
}

/** Returns how many kills there were at each moment. After a failure, the job's files are left in `folder`. */
export async function killRounds({ folder, kills, node = process.execPath, onJob = () => {} }) {
  const names = Object.keys(MOMENTS);
  const tally = Object.fromEntries(names.map((name) => [name, 0]));
  for (let done = 0, round = 1; done < kills; round++) {
    const home = `${folder}/job-${round}`;
    mkdirSync(home);
    const seen = new Map();
    let result;
    while (!result) {
      const moment = names[done % names.length];
      result = await runOnce(node, home, done < kills ? MOMENTS[moment]() : undefined);
      const parts = partsIn(`${home}/out`);
      for (const [name, text] of seen) assert.equal(parts.get(name), text, `${name} changed after it had appeared`);
      for (const [name, text] of parts) seen.set(name, text);
      if (result) break;
      tally[moment]++;
      done++;
    }
    verify(seen, result.totals, RECORDS);
    rmSync(home, { recursive: true });
    onJob(round, done);
  }
  return tally;
}
