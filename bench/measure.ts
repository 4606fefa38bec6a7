import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { runChild, temporaryFolder } from "../scripts/services/child.mjs";
import { benchFile, cachePath, sourcesOf } from "./cache.js";
import type { Engine, Trial } from "./engines/engine.js";
import { loop } from "./engines/node.js";
import { inputFile } from "./inputs/input-file.js";
import type { Measurement } from "./tally.js";
import { loadTopic } from "./topics.js";
import type { Workload } from "./workloads.js";

type Answer = Pick<Measurement, "records" | "outputs" | "checksum">;

export interface Row {
  readonly workload: string;
  readonly engine: string;
  readonly role: Engine["role"];
  readonly backend?: Engine["backend"];
  /** The median run of its fastest setting. It is missing if any run failed or gave a wrong result. */
  readonly best?: Measurement & { readonly setting: string; readonly recordsPerSecond: number };
  readonly error?: string;
}

export async function runOnce(engine: Engine, trial: Omit<Trial, "scratch">, setting: string): Promise<Measurement> {
  const scratch = temporaryFolder("bench");
  try {
    const [program, ...args] = await engine.command({ ...trial, scratch: scratch.path }, setting);
    const output = await runChild(program, args);
    const line = /^\{"records".*/m.exec(output);
    if (!line) throw new Error(`It printed no result:\n${output}`);
    return JSON.parse(line[0]);
  } finally {
    scratch.remove();
  }
}

async function rightAnswer(workload: Workload, file: string): Promise<Answer> {
  const shared = ["records.ts", "tally.ts"].map((name) => readFileSync(benchFile(name)));
  const path = cachePath(`answer-${workload.job}`, [file, ...shared, ...sourcesOf("loops")]);
  if (!existsSync(path)) writeFileSync(path, JSON.stringify(await runOnce(loop, { workload, file }, "")));
  return JSON.parse(readFileSync(path, "utf8"));
}

export function checkAnswer(workload: Workload, got: Answer, right: Answer): void {
  for (const figure of ["records", "outputs", "checksum"] as const) {
    if (got[figure] === right[figure] || (figure === "outputs" && workload.anyOutputCount)) continue;
    throw new Error(`Wrong result: ${figure} is ${got[figure]}, and the plain loop's is ${right[figure]}.`);
  }
}

/** Runs each engine that can on the workload, one process at a time. */
export async function measure(workload: Workload, engines: readonly Engine[], runs: number): Promise<Row[]> {
  const able = engines.filter((engine) => engine.settings(workload).length > 0);
  if (able.length === 0) return [];
  const file = inputFile(workload.input);
  const right = await rightAnswer(workload, file);
  const kafka = workload.kafka && (await loadTopic(file, workload.kafka));

  async function medianOf(engine: Engine, setting: string): Promise<NonNullable<Row["best"]>> {
    const results: Measurement[] = [];
    while (results.length < runs) {
      const result = await runOnce(engine, { workload, file, topic: kafka?.topic }, setting);
      checkAnswer(workload, result, right);
      results.push(result);
    }
    const median = results.sort((a, b) => a.seconds - b.seconds)[runs >> 1];
    return { ...median, setting, recordsPerSecond: median.records / median.seconds };
  }

  const rows: Row[] = [];
  for (const engine of able) {
    const row = { workload: workload.name, engine: engine.name, role: engine.role, backend: engine.backend };
    try {
      const medians = [];
      for (const setting of engine.settings(workload)) medians.push(await medianOf(engine, setting));
      rows.push({ ...row, best: medians.reduce((a, b) => (b.seconds < a.seconds ? b : a)) });
    } catch (error) {
      rows.push({ ...row, error: (error as Error).message });
    }
  }
  await kafka?.stop();
  return rows;
}
