// The job's metrics: the planner sums up each batch, and the launcher keeps count over workers that come and go.
import type { Graph, Step } from "../../../graph/graph.js";
import { stepMetrics } from "../../embedded/step-metrics.js";
import type { CheckpointMetrics, SplitMetrics, StepMetrics } from "../../job/metrics.js";
import type { LaneReport, MicroBatch } from "./micro-batch.js";

const CHECKPOINTS_KEPT = 60;

type Reading = Pick<LaneReport, "level" | "lane" | "worker" | "meters">;

export interface BatchNews {
  readonly checkpoint: CheckpointMetrics;
  readonly readings: readonly Reading[];
  /** By step. */
  readonly splits: readonly SplitMetrics[][];
}

function splitsOf(step: Step, { sources }: MicroBatch): SplitMetrics[] {
  if (step.op !== "read") return [];
  const splits = sources.find(({ name }) => name === step.name)?.splits ?? [];
  return splits.flatMap(({ id, finished, highest, behind, holds }) => {
    const status = behind ? "behind" : holds ? "caughtUp" : "idle";
    return finished ? [] : { id, watermark: highest - step.watermarks.maxDelay, status, lag: undefined };
  });
}

export function newsOf(graph: Graph, batch: MicroBatch, reports: readonly LaneReport[], millis: number): BatchNews {
  const bytes = reports.reduce((sum, report) => sum + report.storedBytes, 0);
  return {
    checkpoint: { id: batch.tick.batch + 1, completedAt: Date.now(), millis, bytes },
    readings: reports.map(({ level, lane, worker, meters }) => ({ level, lane, worker, meters })),
    splits: graph.steps.map((step) => splitsOf(step, batch)),
  };
}

export class Readings {
  readonly checkpoints: CheckpointMetrics[] = [];
  private readonly live = new Map<string, Reading>();
  private readonly past: Reading[] = [];
  private last: BatchNews | undefined;

  take(news: BatchNews): void {
    this.last = news;
    if (this.checkpoints.push(news.checkpoint) > CHECKPOINTS_KEPT) this.checkpoints.shift();
    for (const reading of news.readings) {
      const place = `${reading.level} ${reading.lane}`;
      const before = this.live.get(place);
      if (before && before.worker !== reading.worker) this.past.push(before);
      this.live.set(place, reading);
    }
  }

  steps({ steps }: Graph): StepMetrics[] {
    const counts = ({ meters }: Reading) => meters.map((meter) => ({ ...meter, splits: [] }));
    const totals = stepMetrics(steps, [...this.live.values()].map(counts), this.past.map(counts), () => 0);
    return totals.map((total, step) => {
      // A lane that sat the last batch out holds nothing back.
      const watermarks = this.last?.readings.map(({ meters }) => meters[step].watermark) ?? [-Infinity];
      return { ...total, watermark: Math.min(...watermarks), splits: this.last?.splits[step] ?? [] };
    });
  }
}
