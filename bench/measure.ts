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

interface Entrant {
  readonly engine: Engine;
  /** By setting. */
  readonly results: ReadonlyMap<string, Measurement[]>;
  error?: string;
}

function bestOf(results: Entrant["results"]): Row["best"] {
  const medians = Array.from(results, ([setting, runs]) => {
    const median = runs.toSorted((a, b) => a.seconds - b.seconds)[runs.length >> 1];
    return { ...median, setting, recordsPerSecond: median.records / median.seconds };
  });
  return medians.reduce((a, b) => (b.seconds < a.seconds ? b : a));
}

/** Runs each engine that can on the workload, one process at a time. They take turns, so that drift meets all alike. */
export async function measure(workload: Workload, engines: readonly Engine[], runs: number): Promise<Row[]> {
  const able = engines.filter((engine) => engine.settings(workload).length > 0);
  if (able.length === 0) return [];
  const file = inputFile(workload.input);
  const right = await rightAnswer(workload, file);
  const kafka = workload.kafka && (await loadTopic(file, workload.kafka));

  const entrants = able.map(
    (engine): Entrant => ({ engine, results: new Map(engine.settings(workload).map((setting) => [setting, []])) }),
  );
  for (let round = 0; round < runs; round++) {
    for (const entrant of entrants.filter(({ error }) => error === undefined)) {
      try {
        for (const [setting, results] of entrant.results) {
          const result = await runOnce(entrant.engine, { workload, file, topic: kafka?.topic }, setting);
          checkAnswer(workload, result, right);
          results.push(result);
        }
      } catch (error) {
        entrant.error = (error as Error).message;
      }
    }
  }
  await kafka?.stop();
  return entrants.map(({ engine: { name, role, backend }, results, error }) => ({
    ...{ workload: workload.name, engine: name, role, backend },
    ...(error === undefined ? { best: bestOf(results) } : { error }),
  }));
}
