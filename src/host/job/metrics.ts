import type { UserMetric } from "../../graph/metrics.js";
import type { JobStatus } from "./job.js";

export interface SplitMetrics {
  readonly id: string;
  readonly watermark: number;
  /** "paused" is ahead of the others in event time; "idle" no longer holds the watermark. */
  readonly status: "waiting" | "behind" | "caughtUp" | "paused" | "idle";
  readonly lag: number | undefined;
}

/** Counts are since this process started the job, over all workers. */
export interface StepMetrics {
  readonly name: string;
  readonly kind: string;
  /** The names of the steps that feed it. */
  readonly inputs: readonly string[];
  /** What a source reads, a sink writes or a window spans. */
  readonly description: string | undefined;
  readonly received: number;
  readonly emitted: number;
  readonly failures: number;
  readonly late: number;
  /** Of its output: -Infinity before the first, Infinity after the end. */
  readonly watermark: number;
  /** How long the steps above it have had to wait for it. */
  readonly blockedMillis: number;
  /** Keys and windows that have state in memory. */
  readonly cachedEntries: number;
  /** The unfinished splits of a source. */
  readonly splits: readonly SplitMetrics[];
  /** What its functions recorded through `context.metrics`. */
  readonly custom: readonly UserMetric[];
}

export interface CheckpointMetrics {
  readonly id: number;
  readonly completedAt: number;
  readonly millis: number;
  readonly bytes: number;
}

export interface JobMetrics {
  readonly name: string;
  readonly status: JobStatus;
  readonly startedAt: number;
  readonly workers: number;
  readonly restarts: number;
  /** In the order of the graph. */
  readonly steps: readonly StepMetrics[];
  /** The latest ones, oldest first. */
  readonly checkpoints: readonly CheckpointMetrics[];
}

const CHECKPOINTS_KEPT = 60;

/** Adds a checkpoint to the latest ones. */
export function noteCheckpoint(latest: CheckpointMetrics[], checkpoint: CheckpointMetrics): void {
  if (latest.push(checkpoint) > CHECKPOINTS_KEPT) latest.shift();
}
