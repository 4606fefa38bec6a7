// A job on the embedded runner: it loads the pipeline, holds the store, and runs a coordinator again after a passing fault.
import { MillraceError, show, usageError } from "../../base/errors.js";
import type { Graph } from "../../graph/graph.js";
import type { Pipeline } from "../../graph/pipeline.js";
import type { Table, TableRange } from "../../graph/table.js";
import { formatDuration } from "../../time/duration.js";
import type { Answers, Question } from "../job/inspector.js";
import type { Job, JobOutcome, JobResult, JobStatus, RunOptions } from "../job/job.js";
import type { CheckpointMetrics, JobMetrics, StepMetrics } from "../job/metrics.js";
import { Coordinator } from "./coordinator/coordinator.js";
import { type JobRecord, readRecords } from "./coordinator/records.js";
import { Requests } from "./coordinator/requests.js";
import { Storage } from "./coordinator/storage.js";
import { Waiter } from "./coordinator/waiter.js";
import { restore } from "./restore.js";
import { checkThreadOptions, type Settings, settingsOf } from "./settings.js";
import { stepMetrics } from "./step-metrics.js";
import { tablesOf } from "./upgrade/manifest.js";

const CHECKPOINTS_KEPT = 60;

interface Prepared {
  readonly graph: Graph;
  readonly settings: Settings;
  readonly storage: Storage;
  readonly record: JobRecord;
}

export class EmbeddedJob implements Job {
  readonly done: Promise<JobResult>;
  private readonly prepared: Promise<Prepared>;
  private readonly requests = new Requests();
  private onRunning = (): void => {};
  /** Settles once the job runs, or with `done` if it never does. */
  private readonly started: Promise<unknown>;
  private readonly startedAt = Date.now();
  private readonly checkpoints: CheckpointMetrics[] = [];
  /** One sum of the runs before the last restart. */
  private past: StepMetrics[] | undefined;
  private status: JobStatus = "starting";
  private graph: Graph | undefined;
  private storage: Storage | undefined;
  private coordinator: Coordinator | undefined;
  private restarts = 0;
  private restartsInARow = 0;
  private isOver = false;

  constructor(
    load: () => Promise<{ pipeline: Pipeline; url: URL | undefined }>,
    private readonly options: RunOptions,
  ) {
    this.prepared = this.prepare(load);
    const running = new Promise<void>((resolve) => {
      this.onRunning = resolve;
    });
    const living = this.live();
    this.started = Promise.race([running, living]);
    this.started.catch(() => {});
    // A promise of its own, so that a failure which nobody waits for is still an unhandled rejection.
    this.done = living.then();
  }

  stop(): Promise<JobResult> {
    return this.leave("stop");
  }

  drain(): Promise<JobResult> {
    return this.leave("drain");
  }

  cancel(): Promise<JobResult> {
    return this.leave("cancel");
  }

  async savepoint(path: string): Promise<void> {
    if (this.options.state === undefined)
      throw usageError("NO_STATE", "Only a job with a state folder can write a savepoint.");
    if (typeof path !== "string" || path === "")
      throw usageError("BAD_OPTION", `A savepoint needs the path of a file, but got ${show(path)}.`);
    if (this.isOver) throw jobOver();
    return this.requests.askForSavepoint(path);
  }

  metrics(): JobMetrics {
    return {
      name: this.graph?.name ?? "",
      status: this.requests.leave && !this.isOver ? "stopping" : this.status,
      startedAt: this.startedAt,
      workers: this.options.workers ?? 1,
      restarts: this.restarts,
      steps: this.stepMetrics(),
      checkpoints: [...this.checkpoints],
    };
  }

  table<Row>(name: string): Table<Row> {
    const open = async (): Promise<Table<Row>> => {
      const { graph, storage } = await this.prepared;
      // Until the job runs, its new state may still be waiting to take the old one's place.
      if (this.options.fresh || this.options.from !== undefined) await this.started;
      const names = tablesOf(graph);
      if (names.includes(name)) return (await storage.open()).table<Row>(name);
      throw usageError(
        "NO_SUCH_TABLE",
        `The pipeline has no table ${show(name)}; it has ${names.map(show).join(", ") || "none"}.`,
      );
    };
    return {
      get: async (key) => (await open()).get(key),
      async *range(range?: TableRange) {
        yield* (await open()).range(range);
      },
    };
  }

  async inspect<Q extends Question>(question: Q): Promise<Answers[Q["about"]][]> {
    return ((await this.coordinator?.crew.inspect(question)) ?? []) as Answers[Q["about"]][];
  }

  private stepMetrics(): StepMetrics[] {
    const { coordinator, graph, past } = this;
    const rejectionsOf = (step: number): number => coordinator?.outboxes.rejectionsOf(step) ?? 0;
    return stepMetrics(graph?.steps ?? [], coordinator?.crew.readings() ?? [], past ? [past] : [], rejectionsOf);
  }

  private leave(how: "stop" | "drain" | "cancel"): Promise<JobResult> {
    this.requests.askToLeave(how);
    return this.done;
  }

  private async prepare(load: () => Promise<{ pipeline: Pipeline; url: URL | undefined }>): Promise<Prepared> {
    const { pipeline, url } = await load();
    const settings = settingsOf(url, this.options);
    checkThreadOptions(settings);
    const graph = pipeline.toGraph(settings.options);
    const storage = new Storage(settings);
    this.graph = graph;
    this.storage = storage;
    return { graph, settings, storage, record: await restore(graph, settings, storage, this.requests) };
  }

  private async live(): Promise<JobResult> {
    const { signal } = this.options;
    const stop = (): void => this.requests.askToLeave("stop");
    if (signal?.aborted) stop();
    signal?.addEventListener("abort", stop);
    let status: JobStatus = "failed";
    try {
      const prepared = await this.prepared;
      status = prepared.record.finished ? "alreadyFinished" : await this.runWithRestarts(prepared);
      return { outcome: status };
    } finally {
      signal?.removeEventListener("abort", stop);
      await this.storage?.close(status === "failed");
      this.isOver = true;
      this.status = status;
      for (const { reject } of this.requests.savepoints.splice(0)) reject(jobOver());
    }
  }

  private async runWithRestarts({ graph, settings, storage, record }: Prepared): Promise<JobOutcome> {
    const { attempts, delay, maxDelay } = settings.restart;
    for (;;) {
      this.past = this.stepMetrics();
      const [job = record] = readRecords<JobRecord>(storage.store, "job");
      this.coordinator = new Coordinator(graph, settings, storage, job, this.requests, {
        onRunning: () => {
          this.status = "running";
          this.onRunning();
        },
        onCheckpoint: (checkpoint, progressed) => {
          if (this.checkpoints.push(checkpoint) > CHECKPOINTS_KEPT) this.checkpoints.shift();
          if (progressed) this.restartsInARow = 0;
        },
      });
      try {
        return await this.coordinator.run();
      } catch (error) {
        const isPassing = error instanceof MillraceError && error.kind === "transient";
        if (!isPassing || this.restartsInARow >= attempts || this.requests.leave === "stop") throw error;
        const wait = Math.min(delay * 2 ** Math.min(this.restartsInARow++, 50), maxDelay);
        settings.log.warn(`${error.message} Restarting from the last checkpoint in ${formatDuration(wait)}.`);
        this.restarts++;
        this.status = "restarting";
        await this.pause(wait);
      }
    }
  }

  /** A stop or cancel cuts it short. */
  private async pause(millis: number): Promise<void> {
    const waiter = new Waiter();
    const until = performance.now() + millis;
    this.requests.listen(() => waiter.notify());
    while (!this.requests.leavesAtOnce && performance.now() < until) await waiter.next(until - performance.now());
  }
}

function jobOver(): MillraceError {
  return new MillraceError(
    "JOB_OVER",
    "The job has left; write the savepoint from its state folder with millrace savepoint.",
  );
}
