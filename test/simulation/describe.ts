import type { JobMetrics } from "../../src/host/job/metrics.js";
import type { Resolved } from "./pipeline.js";
import { resolve } from "./pipeline.js";
import type { Scenario } from "./scenario.js";

/** A scenario, for people. */
export function describe(scenario: Scenario): string[] {
  const { steps } = resolve(scenario) as Resolved;
  const sources = scenario.sources.flatMap(({ name, kind, splits, maxDelay, timed, idle }) => [
    `${name}: ${kind}, ${timed ? `maxDelay ${maxDelay ?? "none"}, idle ${idle}` : "no timestamps"}`,
    ...splits.map((records, id) => {
      const shown = records.slice(0, 12).map(({ k, n, t, isBad }) => `${isBad ? "bad " : ""}[${k},${n},${t}]`);
      return `  split ${id}, as [key, value, time]: ${shown.join(" ")}${records.length > 12 ? ` … ${records.length} in all` : ""}`;
    }),
  ]);
  const lives = scenario.lives.map(({ workers, memory, checkpointEvery, eager, version, downtime, rollsBack, end }) =>
    [
      `life: ${workers} worker${workers > 1 ? "s" : ""}, a checkpoint every ${checkpointEvery} ms`,
      ...(memory < 2 ** 30 ? ["little memory"] : []),
      ...(eager ? ["at-least-once"] : []),
      ...(version > 1 ? [`state version ${version}`] : []),
      ...(downtime > 0 ? [`after ${downtime} ms of downtime`] : []),
      ...(rollsBack ? ["from an older state"] : []),
      ...(end ? [`${end.how} at ${end.at} ${end.count}`] : []),
    ].join(", "),
  );
  return [
    ...sources,
    ...scenario.steps.map(({ name, kind, inputs }) =>
      `${name} = ${kind}(${inputs.join(", ")}) ${steps.get(name)?.text}`.trim(),
    ),
    ...scenario.sinks.map(({ name, kind, input }) => `${name} = ${kind} sink of ${input}`),
    ...(scenario.readsFailures ? ["p.failures is read"] : []),
    ...(scenario.readsLate ? ["p.late is read"] : []),
    ...(scenario.durable ? [] : ["the job keeps no state"]),
    ...lives,
    ...scenario.clockEvents.map(({ at, kind, by }) => `clock: ${kind} of ${by} ms at ${at} ms`),
    ...(scenario.faults > 0 ? [`up to ${scenario.faults} requests fail`] : []),
  ];
}

export function describeStall({ status, steps }: JobMetrics): string[] {
  const lines = steps.map(({ name, received, emitted, watermark, splits }) => {
    const parts = splits.map((split) => `split ${split.id} is ${split.status} at ${split.watermark}`);
    return [`  ${name}: ${received} in, ${emitted} out, watermark ${watermark}`, ...parts].join(", ");
  });
  return [`the job has stalled while it is ${status}`, ...lines];
}
