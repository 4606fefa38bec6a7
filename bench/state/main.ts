// Measures state that is larger than memory. Each scenario gets a process of its own, with the heap capped.
//   npm run bench:state -- [--scale 0.1] [SCENARIO...]
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { SCENARIOS } from "./scenarios.ts";

const { values, positionals } = parseArgs({
  options: { scale: { type: "string", default: "1" }, state: { type: "string" } },
  allowPositionals: true,
});
const scale = Number(values.scale);
const names = Object.keys(SCENARIOS);
if (!(scale > 0) || positionals.some((name) => !names.includes(name)))
  throw new Error(`Give a --scale above 0, and any of ${names.join(", ")}.`);

/** The store's file is mapped, so the resident size counts the system's cache too. Linux can tell the two apart. */
function ownMegabytes(): number {
  if (!existsSync("/proc/self/status")) return process.memoryUsage.rss() / 2 ** 20;
  return Number(/RssAnon:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))?.[1]) / 1024;
}

async function measure(name: string, state: string): Promise<void> {
  const peak = { peakHeapMB: 0, peakOwnMemoryMB: 0 };
  setInterval(() => {
    peak.peakHeapMB = Math.max(peak.peakHeapMB, process.memoryUsage().heapUsed / 2 ** 20);
    peak.peakOwnMemoryMB = Math.max(peak.peakOwnMemoryMB, ownMegabytes());
  }, 50).unref();
  const figures = await SCENARIOS[name](state, scale);
  const { user, system } = process.cpuUsage();
  const all = { ...figures, wallSeconds: performance.now() / 1000, cpuSeconds: (user + system) / 1e6, ...peak };
  const shown = Object.entries(all).map(
    ([what, value]) => `${what} ${typeof value === "number" ? +value.toFixed(1) : value}`,
  );
  console.log(`${name}: ${shown.join(", ")}`);
}

if (values.state) await measure(positionals[0], values.state);
else {
  const asked = (name: string): boolean => positionals.length === 0 || positionals.includes(name);
  const folder = mkdtempSync(join(tmpdir(), "millrace-bench-"));
  // A heap too small for the process itself would measure nothing.
  const heap = `--max-old-space-size=${Math.max(Math.round(512 * scale), 96)}`;
  try {
    for (const name of names.filter((name) => asked(name) || (name === "large" && asked("resume")))) {
      if (name !== "resume") rmSync(join(folder, "state"), { recursive: true, force: true });
      const args = [process.argv[1], name, "--scale", `${scale}`, "--state", join(folder, "state")];
      execFileSync(process.execPath, [heap, ...process.execArgv, ...args], { stdio: "inherit" });
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
