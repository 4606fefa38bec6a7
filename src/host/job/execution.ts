// What a runner supplies of a job. `HostedJob` does the rest.
import type { Graph } from "../../graph/graph.js";
import type { Table } from "../../graph/table.js";
import type { Inspect } from "./inspector.js";
import type { JobResult, RunOptions } from "./job.js";
import type { LeaveRequest } from "./leave-request.js";
import type { JobMetrics } from "./metrics.js";

/** A pipeline that has been loaded and built, and the user's wishes for it. */
export interface Assignment {
  readonly graph: Graph;
  /** Of the pipeline's module, if it was given by that. */
  readonly url: URL | undefined;
  readonly options: RunOptions;
  readonly leave: LeaveRequest;
}

export interface ExecutionProgress extends Pick<JobMetrics, "workers" | "restarts" | "steps" | "checkpoints"> {
  readonly status: "starting" | "running" | "restarting";
}

export interface Execution {
  /** Called once. It settles when the job has left and released everything. */
  run(): Promise<JobResult>;
  /** The counts still stand once the job has left. */
  progress(): ExecutionProgress;
  savepoint(path: string): Promise<void>;
  table?<Row>(name: string): Promise<Table<Row>>;
  readonly inspect?: Inspect;
}
