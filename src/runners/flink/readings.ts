// A worker's metrics as text, on their way through Flink's gauges and accumulators to the client.
import type { Step } from "../../graph/graph.js";
import type { SplitMetrics } from "../../host/job/metrics.js";
import type { MeterReading } from "../../kernel/meter.js";

export type StepReading = MeterReading & { readonly splits: readonly SplitMetrics[] };

/** JSON has no infinities, and a watermark is often one. */
const INFINITE = 1e308;
const MAX_SPLITS = 100;

/** In the form that StepMetrics.java reads. */
export function writeReadings(readings: ReadonlyMap<Step, StepReading>): string {
  const byIndex = Array.from(readings, ([{ index }, reading]) => [
    index,
    { ...reading, splits: reading.splits.slice(0, MAX_SPLITS) },
  ]);
  const finite = (_: string, value: unknown): unknown =>
    typeof value === "number" ? Math.max(-INFINITE, Math.min(value, INFINITE)) : value;
  const lines = [JSON.stringify(Object.fromEntries(byIndex), finite)];
  for (const [step, { custom, splits, ...counts }] of readings) {
    const figures: [string, number][] = Object.entries(counts);
    if (step.op === "read") figures.push(["lag", splits.reduce((sum, { lag = 0 }) => sum + lag, 0)]);
    for (const metric of custom) {
      const name = `user_${metric.name}`;
      if (metric.type !== "histogram") figures.push([name, metric.value]);
      else figures.push([`${name}_sum`, metric.sum], [`${name}_count`, metric.counts.reduce((a, b) => a + b, 0)]);
    }
    for (const [name, value] of figures) lines.push(step.name, name.replaceAll("\n", " "), String(value));
  }
  return lines.join("\n");
}

/** By the index of the step. */
export function parseReadings(json: string): Record<number, StepReading> {
  return JSON.parse(json, (_, value) => (Math.abs(value) === INFINITE ? value * Infinity : value));
}
