import type { JobOutcome } from "../host/job/job.js";
import type { JobMetrics, StepMetrics } from "../host/job/metrics.js";

export const SINK_KINDS: readonly string[] = ["write", "print", "forEach"];

/** `toLocaleString` would load the locale data, which a small job's start-up would feel. */
export const grouped = (count: number): string => String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ",");

function total(steps: readonly StepMetrics[], figure: "received" | "emitted" | "failures" | "late"): number {
  return steps.reduce((sum, step) => sum + step[figure], 0);
}

export function recordsRead({ steps }: JobMetrics): number {
  const sources = steps.filter(({ kind }) => kind === "read");
  return total(sources, "emitted");
}

/** Such as "1,200 read, 40 written, 2 late". */
export function describeCounts(metrics: JobMetrics): string {
  const { steps } = metrics;
  const sinks = steps.filter(({ kind }) => SINK_KINDS.includes(kind));
  const trouble = { failed: total(steps, "failures"), late: total(steps, "late"), restarts: metrics.restarts };
  return [
    `${grouped(recordsRead(metrics))} read`,
    `${grouped(total(sinks, "received"))} written`,
    ...Object.entries(trouble).flatMap(([what, count]) => (count > 0 ? `${grouped(count)} ${what}` : [])),
  ].join(", ");
}

export function describeElapsed(millis: number): string {
  if (millis < 59_950) return `${(millis / 1000).toFixed(1)} s`;
  const seconds = Math.round(millis / 1000);
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes} min ${seconds % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function summarize(
  outcome: JobOutcome,
  metrics: JobMetrics,
  state: string | undefined,
  cluster?: { savepoint: string | undefined },
): string {
  if (outcome === "alreadyFinished") {
    return `${metrics.name} has already finished, as its state in ${state} says. To run it again, give another --state, or add --fresh, which deletes that state and its tables.`;
  }
  const elapsed = describeElapsed(Date.now() - metrics.startedAt);
  const figures = `${elapsed}: ${describeCounts(metrics)}.`;
  if (outcome === "finished" || outcome === "drained") return `${metrics.name} ${outcome} in ${figures}`;
  if (cluster) {
    const resume = cluster.savepoint === undefined ? "" : ` To go on, pass --from ${cluster.savepoint}`;
    return `${metrics.name} was ${outcome} after ${figures}${resume}`;
  }
  const next = state === undefined ? "No state was kept." : `The next run goes on from ${state}.`;
  return `${metrics.name} was ${outcome} after ${figures} ${next}`;
}
