import type { Step } from "../../graph/graph.js";
import { tablesOf } from "../../graph/graph.js";
import type { UserMetric } from "../../graph/metrics.js";
import { traitsOf } from "../../graph/traits.js";
import type { SplitMetrics } from "../../host/job/metrics.js";
import type { JobView, StepView } from "./answers.js";
import type { Subject } from "./endpoint.js";

const SPLITS_SHOWN = 100;

/** JSON has no infinity. */
export const finite = (value: number | undefined): number | undefined => (Number.isFinite(value) ? value : undefined);

/** The one that holds the watermark comes first, and idle ones last. */
export function byHold(splits: readonly SplitMetrics[]): SplitMetrics[] {
  const rank = ({ status, watermark }: SplitMetrics): number => (status === "idle" ? Infinity : watermark);
  return splits.toSorted((a, b) => (rank(a) === rank(b) ? a.id.localeCompare(b.id) : rank(a) - rank(b)));
}

function roleOf(step: Step | undefined): StepView["role"] {
  if (step?.op === "read") return "source";
  return step?.op === "write" ? "sink" : step && traitsOf(step).isKeyed ? "stateful" : "stateless";
}

function customView(metric: UserMetric): StepView["custom"][number] {
  const { type, name } = metric;
  if (metric.type !== "histogram") return { type, name, value: finite(metric.value) };
  return { type, name, value: finite(metric.sum), count: metric.counts.reduce((sum, count) => sum + count, 0) };
}

export function jobView({ job, graph, history, state }: Subject): JobView {
  const metrics = job.metrics();
  const { status, startedAt, workers, restarts, checkpoints } = metrics;
  const rates = history.rates(metrics);
  const steps = metrics.steps.map(({ blockedMillis, watermark, splits, custom, ...counts }, index) => ({
    ...counts,
    ...rates[index],
    role: roleOf(graph.steps[index]),
    watermark: finite(watermark),
    ended: watermark === Infinity,
    splitCount: splits.length,
    splits: byHold(splits)
      .slice(0, SPLITS_SHOWN)
      .map((split) => ({ ...split, watermark: finite(split.watermark), lag: finite(split.lag) })),
    custom: custom.map(customView),
  }));
  return {
    ...{ name: graph.name, status, now: Date.now(), startedAt, workers, restarts },
    ...{ durable: state !== undefined, inspectable: job.inspect !== undefined },
    ...{ steps, tables: tablesOf(graph), checkpoints },
  };
}
