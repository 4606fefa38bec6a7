// What the REST API tells about a job, and the things that it can be asked to do.

import { setTimeout as sleep } from "node:timers/promises";
import { errorIn } from "../../bridge/remote-error.js";
import type { CheckpointMetrics } from "../../host/job/metrics.js";
import { noteCheckpoint } from "../../host/job/metrics.js";
import { parseReadings, type StepReading } from "./readings.js";
import { FlinkRefusal } from "./rest-api.js";
import type { Submission } from "./submission.js";

export const POLL_MILLIS = 200;
/** The accumulator that StageOperator.java adds when its input ends. */
const FINISHED = "millrace finished";

interface Details {
  readonly state: string;
  readonly vertices: readonly { status: string; parallelism: number }[];
}

interface Checkpoint {
  readonly id: number;
  readonly status: string;
  readonly latest_ack_timestamp: number;
  readonly end_to_end_duration: number;
  readonly checkpointed_size: number;
}

type Accumulators = { "user-task-accumulators": { name: string; value: string }[] };
type Exceptions = { exceptionHistory: { entries: { stacktrace: string; timestamp: number }[] } };
type Operation = {
  status: { id: string };
  operation?: { location?: string; "failure-cause"?: { "stack-trace": string } };
};

export class JobWatch {
  /** Flink's own word, such as RUNNING. */
  state = "CREATED";
  /** True while every task runs, so that Flink can take a savepoint. */
  isRunning = false;
  workers = 1;
  /** True if operators have run and none has seen its input end. Those that are restored as finished don't run. */
  hasInputLeft = false;
  /** By worker, then by the index of the step. */
  readonly readings: Record<number, StepReading>[] = [];
  readonly checkpoints: CheckpointMetrics[] = [];
  /** Oldest first. */
  readonly errors: Error[] = [];
  private lastErrorAt = 0;

  constructor(private readonly job: Submission) {}

  get isOver(): boolean {
    return this.state === "FINISHED" || this.state === "FAILED" || this.state === "CANCELED";
  }

  async readState(): Promise<void> {
    const { state, vertices } = await this.get<Details>("");
    this.state = state;
    this.isRunning = state === "RUNNING" && vertices.every(({ status }) => status === "RUNNING");
    this.workers = Math.max(1, ...vertices.map(({ parallelism }) => parallelism));
  }

  async readFigures(): Promise<void> {
    const { exceptionHistory } = await this.get<Exceptions>("/exceptions");
    for (const { stacktrace, timestamp } of exceptionHistory.entries.toReversed()) {
      if (timestamp > this.lastErrorAt) this.errors.push(errorIn(stacktrace, "Flink"));
      this.lastErrorAt = Math.max(this.lastErrorAt, timestamp);
    }
    const { "user-task-accumulators": accumulators } = await this.get<Accumulators>("/accumulators");
    this.hasInputLeft = accumulators.length > 0 && !accumulators.some(({ name }) => name === FINISHED);
    this.readings.length = Math.min(this.readings.length, this.workers);
    for (const { name, value } of accumulators) {
      const worker = Number(/^millrace \d+\/(\d+)$/.exec(name)?.[1]);
      if (worker >= 0) this.readings[worker] = { ...this.readings[worker], ...parseReadings(value) };
    }
    const { history } = await this.get<{ history: Checkpoint[] }>("/checkpoints").catch((error: unknown) => {
      // A job has no statistics until it has been scheduled.
      if (FlinkRefusal.is(error)) return { history: [] };
      throw error;
    });
    for (const { id, status, ...figures } of history.toReversed()) {
      if (status !== "COMPLETED" || id <= (this.checkpoints.at(-1)?.id ?? 0)) continue;
      const { latest_ack_timestamp: completedAt, end_to_end_duration: millis, checkpointed_size: bytes } = figures;
      noteCheckpoint(this.checkpoints, { id, completedAt, millis, bytes });
    }
  }

  async cancel(): Promise<void> {
    await this.job.api.request("cancel the job", `/jobs/${this.job.id}?mode=cancel`, "PATCH");
  }

  /** These give the path of the savepoint. */
  stop(drain: boolean): Promise<string> {
    return this.trigger("stop the job with a savepoint", "/stop", { drain, targetDirectory: this.job.savepoints });
  }

  savepoint(folder: string): Promise<string> {
    return this.trigger("take a savepoint", "/savepoints", { "target-directory": folder });
  }

  private async trigger(what: string, path: string, body: object): Promise<string> {
    const { api, id } = this.job;
    const started = await api.request<{ "request-id": string }>(what, `/jobs/${id}${path}`, "POST", body);
    for (; ; await sleep(POLL_MILLIS)) {
      const { status, operation } = await this.get<Operation>(`/savepoints/${started["request-id"]}`);
      if (status.id !== "COMPLETED") continue;
      if (operation?.location) return operation.location.replace(/^file:(\/\/)?/, "");
      throw new FlinkRefusal(operation?.["failure-cause"]?.["stack-trace"] ?? "it gave no reason", what);
    }
  }

  private get<Answer>(path: string): Promise<Answer> {
    return this.job.api.request("tell about the job", `/jobs/${this.job.id}${path}`);
  }
}
