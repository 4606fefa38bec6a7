import type { Step } from "../../graph/graph.js";
import type { UserMetric } from "../../graph/metrics.js";
import type { MeterReading } from "../../kernel/meter.js";
import type { SplitMetrics, StepMetrics } from "../job/metrics.js";

/** By the index of the step. */
export type WorkerReading = readonly (MeterReading & { readonly splits: readonly SplitMetrics[] })[];

/** Counters and histograms add up over the workers, and so do gauges. */
function mergeCustom(metrics: readonly UserMetric[]): UserMetric[] {
  const merged = new Map<string, UserMetric>();
  for (const metric of metrics) {
    const other = merged.get(metric.name);
    if (other?.type === "histogram" && metric.type === "histogram") {
      const counts = other.counts.map((count, bucket) => count + (metric.counts[bucket] ?? 0));
      merged.set(metric.name, { ...other, counts, sum: other.sum + metric.sum });
    } else if (other && other.type !== "histogram" && metric.type !== "histogram") {
      merged.set(metric.name, { ...other, value: other.value + metric.value });
    } else merged.set(metric.name, metric);
  }
  return [...merged.values()];
}

/** `past` are the last readings from before a restart: their counts still stand, and nothing else of them. */
export function stepMetrics(
  steps: readonly Step[],
  live: readonly WorkerReading[],
  past: readonly WorkerReading[],
  rejectionsOf: (step: number) => number,
): StepMetrics[] {
  return steps.map(({ index, name, kind, description, inputs }) => {
    const now = live.map((reading) => reading[index]);
    const before = past.map((reading) => reading[index]);
    const total = (figure: "received" | "emitted" | "failures" | "late" | "blockedMillis"): number =>
      [...before, ...now].reduce((sum, reading) => sum + reading[figure], 0);
    const pastCounts = before.flatMap(({ custom }) => custom.filter(({ type }) => type !== "gauge"));
    return {
      ...{ name, kind, description, inputs: inputs.map((input) => steps[input].name) },
      received: total("received"),
      emitted: total("emitted"),
      failures: total("failures") + rejectionsOf(index),
      late: total("late"),
      blockedMillis: total("blockedMillis"),
      watermark: now.length === 0 ? -Infinity : Math.min(...now.map(({ watermark }) => watermark)),
      cachedEntries: now.reduce((sum, { cachedEntries }) => sum + cachedEntries, 0),
      splits: now.flatMap(({ splits }) => splits),
      custom: mergeCustom([...pastCounts, ...now.flatMap(({ custom }) => custom)]),
    };
  });
}
