// A job on Spark, as the process that started it sees it.
import { rm } from "node:fs/promises";
import { MillraceError, usageError } from "../../../base/errors.js";
import type { Logger } from "../../../base/log.js";
import type { Graph } from "../../../graph/graph.js";
import type { Pipeline } from "../../../graph/pipeline.js";
import { formatDuration } from "../../../time/duration.js";
import type { Job, JobOutcome, JobResult, JobStatus, RunOptions } from "../../job/job.js";
import type { JobMetrics } from "../../job/metrics.js";
import { type Leave, Leaving } from "../leaving.js";
import { errorIn } from "../remote-error.js";
import { DriverProcess } from "./driver-process.js";
import { workFolder } from "./job-files.js";
import { prepareLaunch } from "./launch.js";
import { type BatchNews, Readings } from "./readings.js";
import { sparkSettingsOf } from "./settings.js";
import { fromStored } from "./stored-form.js";

export class SparkJob implements Omit<Job, "table"> {
  readonly done: Promise<JobResult>;
  private readonly startedAt = Date.now();
  private readonly leaving = new Leaving();
  private status: JobStatus = "starting";
  private graph: Graph | undefined;
  private readings: Readings | undefined;
  private driver: DriverProcess | undefined;
  private result: JobOutcome | Error | undefined;
  private lanes: number | undefined;
  private restarts = 0;
  private isOver = false;

  constructor(
    load: () => Promise<{ pipeline: Pipeline; url: URL | undefined }>,
    private readonly options: RunOptions,
  ) {
    this.done = this.live(load);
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

  async savepoint(): Promise<void> {
    throw usageError("NOT_ON_CLUSTER", "Spark has no savepoints; stop the job, and copy its state folder.");
  }

  metrics(): JobMetrics {
    const { graph, readings, startedAt, restarts } = this;
    return {
      ...{ name: graph?.name ?? "", startedAt, restarts, workers: this.lanes ?? this.options.workers ?? 1 },
      status: this.leaving.how && !this.isOver ? "stopping" : this.status,
      steps: readings?.steps() ?? [],
      checkpoints: [...(readings?.checkpoints ?? [])],
    };
  }

  private leave(how: Leave): Promise<JobResult> {
    if (this.leaving.ask(how)) this.driver?.leave(how);
    return this.done;
  }

  private async live(load: () => Promise<{ pipeline: Pipeline; url: URL | undefined }>): Promise<JobResult> {
    const { signal } = this.options;
    const stop = (): void => void this.leave("stop");
    if (signal?.aborted) stop();
    signal?.addEventListener("abort", stop);
    let status: JobStatus = "failed";
    try {
      status = await this.drive(await load());
      return { outcome: status };
    } finally {
      signal?.removeEventListener("abort", stop);
      this.isOver = true;
      this.status = status;
    }
  }

  private async drive({ pipeline, url }: { pipeline: Pipeline; url: URL | undefined }): Promise<JobOutcome> {
    const settings = sparkSettingsOf(url, this.options);
    const { signal } = this.leaving;
    this.graph = pipeline.toGraph(settings.options);
    this.readings = new Readings(this.graph);
    const work = await workFolder();
    try {
      const launch = await prepareLaunch(this.graph, settings, work, signal).catch((error: unknown) => {
        if (!signal.aborted) throw error;
      });
      if (!launch || signal.aborted) return this.leaving.outcome;
      this.driver = new DriverProcess({ ...launch, onEvent: (event, text) => this.hear(event, text, settings.log) });
      if (this.leaving.how) this.driver.leave(this.leaving.how);
      const death = await this.driver.ended;
      const result = this.result ?? death;
      if (typeof result === "string") return result;
      if (this.leaving.how === "cancel") return "cancelled";
      throw result;
    } finally {
      await rm(work, { recursive: true, force: true, maxRetries: 5 });
    }
  }

  private hear(event: string, text: string, log: Logger): void {
    if (event === "ui") log.info(`Spark's web UI is at ${text}.`);
    else if (event === "batch") this.readings?.take(fromStored<BatchNews>(text));
    else if (event === "outcome") this.result = text as JobOutcome;
    else if (event === "locked") this.result = new MillraceError("STATE_LOCKED", text);
    else if (event === "failed") this.result = errorIn(text, "Spark");
    else if (event === "running") {
      this.status = "running";
      this.lanes = Number(text);
    } else if (event === "restarting") {
      const wait = formatDuration(Number.parseInt(text, 10));
      log.warn(
        `${errorIn(text.slice(text.indexOf("\n") + 1), "Spark").message} Restarting from the last checkpoint in ${wait}.`,
      );
      this.status = "restarting";
      this.restarts++;
    }
  }
}
