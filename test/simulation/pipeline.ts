// From a scenario to its steps, and to the real pipeline.

import { pipeline } from "../../src/api/pipeline.js";
import type { Stream } from "../../src/api/stream.js";
import { toTable } from "../../src/connectors/table/to-table.js";
import type { Graph } from "../../src/graph/graph.js";
import { Random } from "./random.js";
import type { Scenario, SinkPlan, SourcePlan, SourceRecord } from "./scenario.js";
import { mayRepeat } from "./scenario.js";
import type { Row } from "./sinks.js";
import { committedSink, directSink, slowCallback } from "./sinks.js";
import { simulatedSource } from "./sources.js";
import { JOINS } from "./steps/joins.js";
import { STATEFUL } from "./steps/stateful.js";
import { STATELESS } from "./steps/stateless.js";
import type { Facts, Input, SimulatedStep, StepKind, Value } from "./steps/step.js";
import { UNTIMED } from "./steps/step.js";
import { WINDOWED } from "./steps/windows.js";
import type { Life } from "./world.js";

/** A new feature joins the simulation with a row in one of these. */
export const STEPS: Record<string, StepKind> = { ...STATELESS, ...STATEFUL, ...WINDOWED, ...JOINS };

export const FAILURES = "failures-sink";
export const LATE = "late-sink";

export interface Resolved {
  /** By the name of a source or step. */
  readonly facts: ReadonlyMap<string, Facts>;
  readonly steps: ReadonlyMap<string, SimulatedStep>;
}

function factsOf({ kind, splits, maxDelay, timed, idle }: SourcePlan): Facts {
  const isBehind = (records: SourcePlan["splits"][number]): boolean =>
    records.some(({ t }, index) => records.slice(0, index).some((before) => before.t - (maxDelay ?? Infinity) > t));
  const records = splits.flat();
  return {
    ...{ bounded: kind === "bounded", timed, ordered: true, hasUniqueTimes: true },
    mayStaySilent: kind === "endless" && records.every(({ isBad }) => isBad),
    straggles: timed && (kind === "grows" || idle !== "hold" || splits.some(isBehind)),
    isBacklog: kind !== "grows" && records.every(({ arrives }) => arrives === 0),
    newest: Math.max(...records.flatMap(({ t, isBad }) => (isBad ? [] : t))),
  };
}

function isUnshared(scenario: Scenario, name: string): boolean {
  const read = [...scenario.steps.flatMap(({ inputs }) => inputs), ...scenario.sinks.map(({ input }) => input)];
  const above = scenario.steps.find((step) => step.name === name)?.inputs ?? [];
  return read.filter((input) => input === name).length === 1 && above.every((input) => isUnshared(scenario, input));
}

/** Undefined if some step or sink can't take its input. */
export function resolve(scenario: Scenario): Resolved | undefined {
  const { readsFailures, readsLate } = scenario;
  const facts = new Map(scenario.sources.map((source) => [source.name, factsOf(source)]));
  // Without `p.late`, the model can't know what was dropped.
  for (const [name, own] of facts)
    if (own.straggles && !readsLate) facts.set(name, { ...own, ...UNTIMED, ordered: true });
  const steps = new Map<string, SimulatedStep>();
  for (const { name, kind, inputs, variant } of scenario.steps) {
    const given = inputs.map((input) => facts.get(input));
    if (given.some((input) => !input || input.finalRows)) return undefined;
    const isOnlyOne = scenario.steps.filter((other) => other.kind === kind).length === 1;
    const [first, second] = given as Facts[];
    const step = STEPS[kind](
      {
        random: new Random(variant),
        readsFailures,
        mayRepeat: mayRepeat(scenario),
        isOnlyOne,
        hasOwnInput: isUnshared(scenario, inputs[0]),
      },
      first,
      second,
    );
    if (!step) return undefined;
    steps.set(name, step);
    facts.set(name, { ...first, ...step.gives, mayStaySilent: !first.bounded });
  }
  const isSometimesLate = [...facts.values()].some(({ straggles }) => straggles);
  const takes = {
    committed: true,
    rejecting: readsFailures,
    table: true,
    direct: !isSometimesLate,
    forEach: !isSometimesLate,
  };
  const fits = ({ input, kind }: SinkPlan): boolean =>
    facts.has(input) && takes[kind] && (kind === "committed" || !facts.get(input)?.finalRows);
  return scenario.sinks.every(fits) ? { facts, steps } : undefined;
}

function inputOf(stream: Stream<Value>, isKeyed: boolean): Input & { isKeyed: boolean } {
  return {
    stream,
    isKeyed,
    get keyed() {
      return isKeyed ? (stream as unknown as Input["keyed"]) : stream.keyBy(({ k }) => k);
    },
  };
}

function write(rows: Stream<Row>, { name, kind }: SinkPlan, life: Life): void {
  if (kind === "forEach") rows.forEach(slowCallback(life, name), { name });
  else if (kind === "table") rows.write(toTable(name, { key: (row: Row) => row }), { name });
  else
    rows.write(kind === "direct" ? directSink(life, name) : committedSink(life, name, kind === "rejecting"), { name });
}

export function graphOf({ facts, steps }: Resolved, life: Life): Graph {
  const { scenario } = life.world;
  return pipeline("simulated", (p) => {
    const streams = new Map<string, ReturnType<typeof inputOf>>();
    for (const source of scenario.sources) {
      const { name, timed, maxDelay, idle } = source;
      const time = timed ? { timestamp: ({ t }: SourceRecord) => t, maxDelay, idle } : {};
      const read = p.read(simulatedSource(life, source), { name, ...time });
      streams.set(name, inputOf(read as Stream<Value>, false));
    }
    for (const { name, inputs } of scenario.steps) {
      const given = inputs.map((input) => streams.get(input) as ReturnType<typeof inputOf>);
      const step = steps.get(name) as SimulatedStep;
      streams.set(name, inputOf(step.build(given, { name, life }) as Stream<Value>, step.isKeyed ?? given[0].isKeyed));
    }
    for (const sink of scenario.sinks) {
      const { timed } = facts.get(sink.input) as Facts;
      const rows = (streams.get(sink.input) as Input).stream.map(
        ({ k, n, more }: Value & { more?: Row }, { timestamp }): Row => [k, n, ...(more ?? (timed ? [timestamp] : []))],
      );
      write(rows, sink, life);
    }
    if (scenario.readsFailures) {
      const rows = p.failures.map(({ step, input }): Row => {
        const [k, n] = Array.isArray(input) ? input : [(input as Value).k, (input as Value).n];
        return [step, k, n];
      });
      rows.write(committedSink(life, FAILURES), { name: FAILURES });
    }
    if (scenario.readsLate) {
      const rows = p.late.map(({ step, value, timestamp, watermark }): Row => {
        return [step.split("/")[0], (value as Value).k, (value as Value).n, timestamp, watermark];
      });
      rows.write(committedSink(life, LATE), { name: LATE });
    }
  }).toGraph(undefined);
}
