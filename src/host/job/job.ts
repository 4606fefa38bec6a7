import type { Logger } from "../../base/log.js";
import type { Size } from "../../base/size.js";
import type { Table } from "../../graph/table.js";
import type { Duration } from "../../time/duration.js";
import type { Inspect } from "./inspector.js";
import type { JobMetrics } from "./metrics.js";

export interface RestartPolicy {
  /** How many restarts in a row, with no checkpoint of new input between them, before the job fails. 10 unless set. */
  readonly attempts?: number;
  /** The first wait, which doubles each time. 1 s unless set. */
  readonly delay?: Duration;
  /** The longest wait. 1 minute unless set. */
  readonly maxDelay?: Duration;
}

export interface RunOptions {
  /** The pipeline's own options, which its schema checks. */
  readonly options?: unknown;
  /** A folder for checkpoints. The job resumes from what it finds there. Without it, nothing is kept. */
  readonly state?: string;
  /** Discards what the state folder holds. */
  readonly fresh?: boolean;
  /** A savepoint to start from. The state folder must be empty, unless `fresh` is set. */
  readonly from?: string;
  /** Lets the job start although stored state has no step any more, or no longer fits its step. That state is deleted. */
  readonly allowDroppedState?: boolean;
  /** Lets the job start although a sink has published more than this state knows of. That output will be repeated. */
  readonly allowRepeats?: boolean;
  /** Worker threads, or a cluster's parallelism. More than one needs the pipeline's URL. */
  readonly workers?: number;
  readonly runner?: "embedded" | "flink" | "spark";
  /** A standalone Spark cluster, such as "spark://host:7077". Without it, Spark runs on this machine. */
  readonly sparkMaster?: string;
  /** Settings of Spark, by their full names. */
  readonly sparkConfig?: Readonly<Record<string, string>>;
  /** The time between Spark's micro-batches. Each is a checkpoint, so it is `checkpointEvery` unless set. */
  readonly batchInterval?: Duration;
  /** 1 s unless set. */
  readonly checkpointEvery?: Duration;
  /** "at-least-once" publishes output without waiting for a checkpoint. */
  readonly guarantee?: "exactly-once" | "at-least-once";
  /** How much state is kept in memory, over all workers. The rest is read from disk. 1 GB unless set. */
  readonly memory?: Size;
  /** What to do after a passing fault. Only a job with a state folder restarts. */
  readonly restart?: RestartPolicy | false;
  /** Serves the pipeline's routes, the dashboard, the job's API and its metrics on this port. 0 takes a free one. */
  readonly port?: number;
  /** The address to listen on. 127.0.0.1 unless set; one that other machines can reach needs a `token`. */
  readonly host?: string;
  /** What callers of the job's API and metrics must send, as a bearer token. */
  readonly token?: string;
  /** Aborting it stops the job, as `stop()` does. */
  readonly signal?: AbortSignal;
  /** Unless set, warnings and errors go to standard error. */
  readonly log?: Logger;
  /** The REST address of a Flink cluster. Without it, the Flink runner starts a Flink on this machine. */
  readonly flinkUrl?: string;
  /** Flink's own settings for this job, such as `{ "state.backend.type": "hashmap" }`. They are not secret. */
  readonly flinkConfig?: Readonly<Record<string, string | number | boolean>>;
  /** Leaves the job to the cluster as soon as that has taken it. */
  readonly detach?: boolean;
}

/** How a job came to its end. "alreadyFinished" means that its state says so, and that it did nothing. */
export type JobOutcome = "finished" | "alreadyFinished" | "drained" | "stopped" | "cancelled" | "detached";

export type JobStatus = "starting" | "running" | "restarting" | "stopping" | "failed" | JobOutcome;

export interface JobResult {
  readonly outcome: JobOutcome;
  /** The cluster's name for the job. */
  readonly id?: string;
  /** The savepoint that a job on Flink stopped with, for `from`. */
  readonly savepoint?: string;
}

/** A pipeline that is running. */
export interface Job {
  /** Settles when the job has left and released everything. It rejects if the job failed. */
  readonly done: Promise<JobResult>;
  /** Where a job with a `port` is served, once it listens. It rejects, as `done` does, if it never will. */
  readonly address?: Promise<URL>;
  /** Takes a checkpoint, publishes it and leaves. Open windows stay open, for the next run. */
  stop(): Promise<JobResult>;
  /** Ends the input here: closes all windows, publishes their results and leaves. The job is then finished. */
  drain(): Promise<JobResult>;
  /** Leaves at once. What came since the last checkpoint is done again by the next run. */
  cancel(): Promise<JobResult>;
  /** Takes a checkpoint, and writes all state to one portable file; on Flink, to a savepoint in that folder. */
  savepoint(path: string): Promise<void>;
  metrics(): JobMetrics;
  /** A table that the pipeline writes with `toTable`, as of the last checkpoint. It can be read after the job too. */
  table<Row = unknown>(name: string): Table<Row>;
  /** @internal Only the embedded runner has it. */
  readonly inspect?: Inspect;
}
