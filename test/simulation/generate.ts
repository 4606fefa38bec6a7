import type { Resolved } from "./pipeline.js";
import { resolve, STEPS } from "./pipeline.js";
import { Random } from "./random.js";
import type { ClockEvent, LifePlan, Moment, Scenario, SinkPlan, SourcePlan, SourceRecord } from "./scenario.js";
import { mayRepeat } from "./scenario.js";
import type { Element } from "./steps/step.js";

const KEYS = 6;
/** Joins of joins multiply, and millions of rows would test nothing more. */
const MAX_JOINED = 1000;
const KINDS = Object.keys(STEPS);

function randomSource(
  random: Random,
  name: string,
  shape: Pick<Scenario, "durable" | "readsFailures" | "readsLate">,
): SourcePlan {
  const kind = random.pick<SourcePlan["kind"]>([
    "bounded",
    "bounded",
    "ends",
    ...(shape.durable ? (["endless", "grows"] as const) : []),
  ]);
  const splits = Array.from({ length: random.int(1, 3) }, (): SourceRecord[] => []);
  const disorder = random.pick([0, 3, 12]);
  const straggles = shape.readsLate && random.chance(0.5);
  const pace = kind === "bounded" || random.chance(0.4) ? 0 : random.scale(0.3, 20);
  const count = random.chance(0.01) ? random.int(100, 250) : random.int(0, 30);
  const times = new Set<number>();
  for (let i = 0, time = random.int(-20, 20); i < count; i++, time += random.int(1, random.chance(0.1) ? 30 : 4)) {
    const [k, t] = [random.int(0, KEYS - 1), time - random.int(0, straggles && random.chance(0.2) ? 40 : disorder)];
    const isBad = shape.readsFailures && random.chance(0.03);
    if (!times.has(t))
      splits[k % splits.length].push({
        k,
        n: random.int(0, 996),
        t,
        arrives: Math.round(i * pace),
        ...(isBad && { isBad }),
      });
    times.add(t);
  }
  const maxDelay = kind === "bounded" && random.chance(0.5) ? undefined : disorder;
  const idle = shape.readsLate && random.chance(0.3) ? 20 : "hold";
  return { name, kind, splits, idle, maxDelay, timed: random.chance(0.9), maxBatch: random.pick([1, 3, 10, 100]) };
}

function randomLives(random: Random, durable: boolean): LifePlan[] {
  const count = durable ? random.int(1, 5) : 1;
  const repeats = random.chance(0.15);
  let version = 1;
  return Array.from({ length: count }, (_, index) => {
    const at = random.pick<Moment>(["task", "task", "commit", "commit", "publish", "recovery", "call"]);
    const most = { task: 400, commit: 16, publish: 16, recovery: 8, call: 40 }[at];
    const how = random.pick(["crash", "crash", "crash", "stop", "cancel"] as const);
    version += Number(random.chance(0.15));
    return {
      workers: random.pick([1, 1, 2, 2, 3, 4]),
      memory: random.pick([2 ** 30, 2 ** 30, 1, 4096]),
      checkpointEvery: random.pick([5, 20, 100, 1000]),
      eager: repeats && random.chance(0.5),
      version,
      downtime: random.chance(0.2) ? Math.round(random.scale(10, 3_600_000)) : 0,
      rollsBack: repeats && index > 0 && random.chance(0.3),
      end: index < count - 1 ? { how, at, count: random.int(1, random.int(1, most)) } : undefined,
    };
  });
}

function randomClockEvent(random: Random): ClockEvent {
  const kind = random.pick(["skew", "sleep", "freeze"] as const);
  const sign = kind === "skew" ? random.pick([-1, 1]) : 1;
  return { at: Math.round(random.scale(5, 1500)), kind, by: sign * Math.round(random.scale(5, 3_600_000)) };
}

/** How many elements the largest of these streams has, if none is late. */
function largestOf(names: readonly string[], { sources, steps }: Scenario, resolved: Resolved): number {
  const elements = new Map<string, readonly Element[]>(sources.map(({ name, splits }) => [name, splits.flat()]));
  for (const { name, inputs } of steps) {
    const given = inputs.map((input) => elements.get(input) ?? []);
    elements.set(
      name,
      resolved.steps.get(name)?.model(given, { fail: () => [], withoutLate: (all) => [...all] }) ?? [],
    );
  }
  return Math.max(...names.map((name) => elements.get(name)?.length ?? 0));
}

export function randomScenario(seed: number): Scenario {
  const random = new Random(seed ^ 0x5eed);
  const durable = random.chance(0.92);
  const lives = randomLives(random, durable);
  const shape = { durable, readsFailures: random.chance(0.4), readsLate: !mayRepeat({ lives }) && random.chance(0.3) };
  const sources = Array.from({ length: random.pick([1, 1, 2, 2, 3]) }, (_, i) =>
    randomSource(random, `source${i}`, shape),
  );
  let scenario: Scenario = {
    ...{ seed, ...shape, sources, steps: [], sinks: [], lives },
    clockEvents: Array.from({ length: random.pick([0, 0, 1, 3]) }, () => randomClockEvent(random)),
    faults: durable ? random.pick([0, 0, 1, 4]) : 0,
    stalls: random.pick([0, 0.002, 0.02]),
    workMillis: random.scale(0.005, 1),
    ioMillis: random.scale(0.2, 20),
  };
  const names = sources.map(({ name }) => name);
  // Each pipeline draws on a few kinds of step, so that every pair of them meets often.
  const kinds = Array.from({ length: random.int(2, 5) }, () => random.pick(KINDS));
  if (random.chance(0.4)) kinds.push("mapAsync");
  for (
    let wanted = random.pick([1, 2, 2, 3, 3, 4, 6]), tries = 0;
    scenario.steps.length < wanted && tries < 20;
    tries++
  ) {
    const [kind, name] = [random.pick(kinds), `step${scenario.steps.length}`];
    const first = random.chance(0.75) ? names[names.length - 1] : random.pick(names);
    const inputs = STEPS[kind].length > 2 ? [first, random.pick(names)] : [first];
    const longer = { ...scenario, steps: [...scenario.steps, { name, kind, inputs, variant: random.bits() }] };
    const resolved = resolve(longer);
    if (!resolved || (inputs.length > 1 && largestOf(inputs, scenario, resolved) > MAX_JOINED)) continue;
    scenario = longer;
    names.push(name);
  }
  const written = names.filter(
    (name) => !scenario.steps.some(({ inputs }) => inputs.includes(name)) || random.chance(0.1),
  );
  for (const [index, input] of written.entries()) {
    const kind = random.pick([
      "committed",
      "committed",
      "committed",
      "rejecting",
      "direct",
      "forEach",
      "table",
    ] as const);
    const withSink = (sink: SinkPlan): Scenario => ({ ...scenario, sinks: [...scenario.sinks, sink] });
    const wanted = withSink({ name: `sink${index}`, input, kind });
    // One more reader can make the order of a stream uncertain, which a step below may depend on.
    scenario = [wanted, withSink({ name: `sink${index}`, input, kind: "committed" })].find(resolve) ?? scenario;
  }
  return scenario;
}
