import { mkdtempSync, readdirSync, readFileSync } from "node:fs";
import type { Profiler } from "node:inspector";
import { basename, join } from "node:path";
import { cacheFolder } from "../scripts/services/maven.mjs";
import type { Engine } from "./engines/engine.js";
import { millrace } from "./engines/node.js";

const SHOWN = 30;

/** Millrace under V8's profiler, and a function that then tells where the time went. */
export function profiled(): { engine: Engine; describe(): string } {
  const folder = mkdtempSync(join(cacheFolder("bench"), "profile-"));
  const engine: Engine = {
    ...millrace,
    settings: (workload) => millrace.settings(workload).slice(0, 1),
    async command(trial, setting) {
      const [program, ...args] = await millrace.command(trial, setting);
      return [program, "--cpu-prof", `--cpu-prof-dir=${folder}`, ...args];
    },
  };
  return { engine, describe: () => describe(folder) };
}

function describe(folder: string): string {
  const samples = new Map<string, number>();
  for (const file of readdirSync(folder)) {
    const { nodes }: Profiler.Profile = JSON.parse(readFileSync(join(folder, file), "utf8"));
    // The thread that loads TypeScript has a profile too, in which it waits.
    if (nodes.some(({ callFrame }) => callFrame.url.endsWith("modules/esm/worker"))) continue;
    for (const { callFrame, hitCount = 0 } of nodes) {
      const place = callFrame.url && `  ${basename(callFrame.url)}:${callFrame.lineNumber + 1}`;
      const name = (callFrame.functionName || "(anonymous)") + place;
      samples.set(name, (samples.get(name) ?? 0) + hitCount);
    }
  }
  const total = [...samples.values()].reduce((a, b) => a + b, 0);
  const hottest = [...samples].sort((a, b) => b[1] - a[1]).slice(0, SHOWN);
  const lines = hottest.map(([name, count]) => `${((100 * count) / total).toFixed(1).padStart(5)}%  ${name}`);
  return ["Own time, over all threads:", ...lines, `Each thread's profile is in ${folder}`].join("\n");
}
