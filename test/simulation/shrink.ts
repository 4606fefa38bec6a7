// Makes a failing scenario small. Any change also changes the schedule, so each smaller one is tried under many seeds.

import { resolve } from "./pipeline.js";
import { runScenario } from "./run.js";
import type { Scenario, SourcePlan } from "./scenario.js";

const SEEDS = 25;

const withoutOne = <T>(items: readonly T[]): T[][] => items.map((_, index) => items.toSpliced(index, 1));

/** Without the steps and sources that lead to no sink. */
function pruned(scenario: Scenario): Scenario {
  const used = new Set(scenario.sinks.map(({ input }) => input));
  for (const { name, inputs } of scenario.steps.toReversed())
    if (used.has(name)) for (const input of inputs) used.add(input);
  const isUsed = ({ name }: { name: string }): boolean => used.has(name);
  return { ...scenario, steps: scenario.steps.filter(isUsed), sources: scenario.sources.filter(isUsed) };
}

function* smallerPipelines(scenario: Scenario): Generator<Partial<Scenario>> {
  const { sinks, steps } = scenario;
  if (sinks.length > 1) for (const fewer of withoutOne(sinks)) yield { sinks: fewer };
  for (const step of steps) {
    for (const instead of step.inputs) {
      const past = (input: string): string => (input === step.name ? instead : input);
      yield {
        steps: steps.filter((other) => other !== step).map((other) => ({ ...other, inputs: other.inputs.map(past) })),
        sinks: sinks.map((sink) => ({ ...sink, input: past(sink.input) })),
      };
    }
  }
  for (const [index, sink] of sinks.entries()) yield { sinks: sinks.with(index, { ...sink, kind: "committed" }) };
  yield { readsLate: false };
  if (!scenario.sources.some(({ splits }) => splits.flat().some(({ isBad }) => isBad))) yield { readsFailures: false };
}

function* calmerLives({ lives, clockEvents }: Scenario): Generator<Partial<Scenario>> {
  for (const fewer of withoutOne(lives).slice(0, -1)) yield { lives: fewer };
  for (const fewer of withoutOne(clockEvents)) yield { clockEvents: fewer };
  yield* [{ faults: 0 }, { stalls: 0 }, { lives: lives.map((life) => ({ ...life, version: 1 })) }];
  for (const [index, life] of lives.entries()) {
    const changes = [
      { workers: 1 },
      { workers: Math.min(life.workers, 2) },
      { memory: 2 ** 30 },
      { eager: false },
      { downtime: 0 },
      { rollsBack: false },
    ];
    for (const change of changes) yield { lives: lives.with(index, { ...life, ...change }) };
  }
}

function* lessInput({ sources }: Scenario): Generator<Partial<Scenario>> {
  for (const [index, source] of sources.entries()) {
    const withSplits = (splits: SourcePlan["splits"]) => ({ sources: sources.with(index, { ...source, splits }) });
    yield { sources: sources.with(index, { ...source, kind: "bounded", maxBatch: 100 }) };
    if (source.splits.length > 1) yield* withoutOne(source.splits).map(withSplits);
    for (const [at, records] of source.splits.entries()) {
      for (let size = records.length; size > 0; size >>= 1)
        for (let from = 0; from < records.length; from += size)
          yield withSplits(source.splits.with(at, records.toSpliced(from, size)));
    }
  }
}

async function failingSeed(scenario: Scenario): Promise<Scenario | undefined> {
  for (let seed = scenario.seed; seed < scenario.seed + SEEDS; seed++)
    if ((await runScenario({ ...scenario, seed })).faults.length > 0) return { ...scenario, seed };
  return undefined;
}

/** The smallest that it finds before `isTimeUp`. */
export async function shrink(failing: Scenario, isTimeUp: () => boolean): Promise<Scenario> {
  let smallest = failing;
  for (let before: Scenario | undefined; before !== smallest; ) {
    before = smallest;
    for (const changesOf of [smallerPipelines, calmerLives, lessInput]) {
      // After a success the same place in the list is tried again, since it now holds the next change.
      for (let place = 0, changes = [...changesOf(smallest)]; place < changes.length && !isTimeUp(); ) {
        const candidate = pruned({ ...smallest, ...changes[place] });
        const isNew = JSON.stringify(candidate) !== JSON.stringify(smallest) && resolve(candidate) !== undefined;
        const found = isNew ? await failingSeed(candidate) : undefined;
        if (!found) place++;
        else [smallest, changes] = [found, [...changesOf(found)]];
      }
    }
  }
  return smallest;
}
