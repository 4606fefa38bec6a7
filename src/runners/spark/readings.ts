// The job's metrics: the planner sums up each batch, and the launcher keeps count over workers that come and go.

import type { Graph, Step } from "../../graph/graph.js";
import type { CheckpointMetrics, SplitMetrics, StepMetrics } from "../../host/job/metrics.js";
import { noteCheckpoint } from "../../host/job/metrics.js";
import { stepMetrics } from "../../host/metrics/step-metrics.js";
import type { MicroBatch, PartitionReport } from "./micro-batch.js";

type Reading = Pick<PartitionReport, "level" | "partition" | "worker" | "meters">;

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

export function newsOf(
  graph: Graph,
  batch: MicroBatch,
  reports: readonly PartitionReport[],
  millis: number,
): BatchNews {
  const bytes = reports.reduce((sum, report) => sum + report.storedBytes, 0);
  return {
    checkpoint: { id: batch.tick.batch + 1, completedAt: Date.now(), millis, bytes },
    readings: reports.map(({ level, partition, worker, meters }) => ({ level, partition, worker, meters })),
    splits: graph.steps.map((step) => splitsOf(step, batch)),
  };
}

export class Readings {
  readonly checkpoints: CheckpointMetrics[] = [];
  private readonly live = new Map<string, Reading>();
  /** One sum of all the workers that are gone, since a partition may get a new one in every batch. */
  private past: StepMetrics[][] = [];
  private last: BatchNews | undefined;

  constructor(private readonly graph: Graph) {}

  take(news: BatchNews): void {
    this.last = news;
    noteCheckpoint(this.checkpoints, news.checkpoint);
    for (const reading of news.readings) {
      const place = `${reading.level} ${reading.partition}`;
      const before = this.live.get(place);
      if (before && before.worker !== reading.worker) this.past = [this.sum([], [before])];
      this.live.set(place, reading);
    }
  }

  steps(): StepMetrics[] {
    return this.sum([...this.live.values()], []).map((total, step) => {
      // A partition that sat the last batch out holds nothing back.
      const watermarks = this.last?.readings.map(({ meters }) => meters[step].watermark) ?? [-Infinity];
      return { ...total, watermark: Math.min(...watermarks), splits: this.last?.splits[step] ?? [] };
    });
  }

  private sum(live: readonly Reading[], gone: readonly Reading[]): StepMetrics[] {
    const counts = ({ meters }: Reading) => meters.map((meter) => ({ ...meter, splits: [] }));
    return stepMetrics(this.graph.steps, live.map(counts), [...this.past, ...gone.map(counts)], () => 0);
  }
}
