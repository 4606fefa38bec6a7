// What an open dashboard costs a busy job. It is opened and closed by turns on one process, so that drift in the
// machine's speed falls on both alike. Usage: dashboard.ts [ROUNDS] [SECONDS]
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";
import { launchChromium } from "../scripts/chromium.mjs";
import { temporaryFolder } from "../scripts/services/child.mjs";
import { benchFile } from "./cache.js";

const [rounds = 9, seconds = 5] = process.argv.slice(2).map(Number);
const browser = await launchChromium();
const state = temporaryFolder("bench");
const command = [
  benchFile("../dist/cli/main.js"),
  "run",
  benchFile("pipelines/endless.ts"),
  "--port",
  "0",
  "--state",
  state.path,
];
const job = spawn(process.execPath, command, {
  stdio: ["ignore", "inherit", "pipe"],
  env: { ...process.env, MILLRACE_TOKEN: "" },
});
const exited = once(job, "exit");

async function dashboardAddress(): Promise<string> {
  for await (const line of createInterface(job.stderr)) {
    const address = /http:\S+\/millrace\//.exec(line);
    if (address) return address[0];
    console.error(line);
  }
  throw new Error("The job ended before it listened.");
}

async function counts(address: string): Promise<{ records: number; cpu: number; wall: number }> {
  const text = await (await fetch(new URL("/metrics", address))).text();
  const figure = (series: RegExp): number => Number(series.exec(text)?.[1]);
  return {
    records: figure(/^millrace_step_emitted_total\{step="reports".* (\S+)$/m),
    cpu: figure(/^process_cpu_seconds_total\S* (\S+)$/m),
    wall: performance.now() / 1000,
  };
}

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

try {
  const address = await dashboardAddress();
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });

  async function speed(isOpen: boolean): Promise<{ wall: number; cpu: number }> {
    // A step in the middle of a fused run is the dearest to sample.
    await page.goto(isOpen ? `${address}#step=filter-1` : "about:blank");
    if (isOpen) await page.locator(".samples li").first().waitFor();
    await setTimeout(300);
    const before = await counts(address);
    await setTimeout(1000 * seconds);
    const after = await counts(address);
    const per = (clock: "wall" | "cpu"): number => (after.records - before.records) / (after[clock] - before[clock]);
    return { wall: per("wall"), cpu: per("cpu") };
  }

  await speed(true);
  const pairs = [];
  for (let round = 0; round < rounds; round++) pairs.push({ closed: await speed(false), open: await speed(true) });
  for (const [clock, unit] of [
    ["wall", "second"],
    ["cpu", "CPU second"],
  ] as const) {
    const costs = pairs.map(({ closed, open }) => 100 * (1 - open[clock] / closed[clock]));
    const base = (median(pairs.map(({ closed }) => closed[clock])) / 1e6).toFixed(2);
    const spread = `${Math.min(...costs).toFixed(1)}% to ${Math.max(...costs).toFixed(1)}%`;
    console.log(
      `${base} M records per ${unit}; an open dashboard costs ${median(costs).toFixed(1)}% (rounds: ${spread}).`,
    );
  }
} finally {
  job.kill("SIGKILL");
  await Promise.all([exited, browser.close()]);
  state.remove();
}
