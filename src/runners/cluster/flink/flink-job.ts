// A job on Flink: it is submitted to a cluster, or to a Flink that is started for it, and then followed.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MillraceError, usageError } from "../../../base/errors.js";
import { defaultLogger } from "../../../base/log.js";
import type { Graph } from "../../../graph/graph.js";
import type { Pipeline } from "../../../graph/pipeline.js";
import { Meter } from "../../../kernel/meter.js";
import { stepMetrics } from "../../embedded/step-metrics.js";
import type { Job, JobResult, JobStatus, RunOptions } from "../../job/job.js";
import type { JobMetrics } from "../../job/metrics.js";
import { type Leave, Leaving } from "../leaving.js";
import { follow } from "./follow.js";
import { flinkPath, jobContents } from "./job-contents.js";
import { JobWatch, POLL_MILLIS } from "./job-watch.js";
import { startLocally } from "./local-flink.js";
import { RestApi } from "./rest-api.js";
import type { Submission } from "./submission.js";
import { submit } from "./submit.js";

export class FlinkJob implements Omit<Job, "table"> {
  readonly done: Promise<JobResult>;
  private readonly startedAt = Date.now();
  private readonly leaving = new Leaving();
  private graph: Graph | undefined;
  private watch: JobWatch | undefined;
  private ended: JobStatus | undefined;

  constructor(
    load: () => Promise<{ pipeline: Pipeline; url: URL | undefined }>,
    private readonly options: RunOptions,
  ) {
    const stop = (): void => void this.leave("stop");
    this.done = this.live(load).finally(() => options.signal?.removeEventListener("abort", stop));
    if (options.signal?.aborted) stop();
    options.signal?.addEventListener("abort", stop);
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
    while (!this.watch?.isRunning && !this.ended) await sleep(POLL_MILLIS);
    if (this.ended) throw new MillraceError("JOB_OVER", "The job has left, so Flink can take no savepoint of it.");
    await this.watch?.savepoint(flinkPath(path));
  }

  metrics(): JobMetrics {
    const { watch, graph } = this;
    const steps = graph?.steps ?? [];
    const unread = { ...new Meter().read(), splits: [] };
    const readings = Array.from(watch?.readings ?? [], (reading) =>
      steps.map(({ index }) => reading?.[index] ?? unread),
    );
    const failures = watch?.errors.length ?? 0;
    const status = watch?.isRunning ? "running" : failures > 0 ? "restarting" : "starting";
    return {
      name: graph?.name ?? "",
      status: this.ended ?? (this.leaving.how ? "stopping" : status),
      startedAt: this.startedAt,
      workers: watch?.workers ?? this.options.workers ?? 1,
      restarts: Math.max(failures - Number(watch?.state === "FAILED"), 0),
      steps: stepMetrics(steps, readings, [], () => 0),
      checkpoints: [...(watch?.checkpoints ?? [])],
    };
  }

  private leave(how: Leave): Promise<JobResult> {
    this.leaving.ask(how);
    return this.done;
  }

  private async live(load: () => Promise<{ pipeline: Pipeline; url: URL | undefined }>): Promise<JobResult> {
    const work = await mkdtemp(join(tmpdir(), "millrace-flink-"));
    let submission: Submission | undefined;
    let outcome: JobStatus = "failed";
    try {
      let result: JobResult = { outcome: "alreadyFinished" };
      try {
        submission = await this.start(await load(), work);
      } catch (error) {
        if ((error as Error).name !== "AbortError" || !this.leaving.signal.aborted) throw error;
        result = { outcome: this.leaving.outcome };
      }
      if (submission) result = await this.attend(submission);
      outcome = result.outcome;
      return result;
    } finally {
      await submission?.close(this.watch?.isOver === true);
      await rm(work, { recursive: true, force: true, maxRetries: 3 });
      this.ended = outcome;
    }
  }

  private async start(
    module: { pipeline: Pipeline; url: URL | undefined },
    work: string,
  ): Promise<Submission | undefined> {
    const { options } = this;
    const { flinkUrl, detach, fresh, log = defaultLogger } = options;
    if (detach && flinkUrl === undefined) {
      throw usageError(
        "BAD_OPTION",
        "A local Flink ends with this process, so --detach needs a cluster's --flink-url.",
      );
    }
    if (fresh && flinkUrl !== undefined) {
      throw usageError(
        "BAD_OPTION",
        "A job on a cluster is new unless --from names a savepoint, so leave out --fresh.",
      );
    }
    const api = flinkUrl === undefined ? undefined : new RestApi(flinkUrl);
    this.graph = module.pipeline.toGraph(options.options);
    const job = await jobContents(module.url, this.graph, options);
    const context = { work, log, signal: this.leaving.signal };
    return api ? submit(api, job, context) : startLocally(job, options, context);
  }

  private async attend(submission: Submission): Promise<JobResult> {
    const { api, id, lost } = submission;
    const { detach, state, log = defaultLogger } = this.options;
    log.info(`Flink runs the job: ${api.address}/#/job/running/${id}/overview`);
    if (detach) return { outcome: "detached", id };
    this.watch = new JobWatch(submission);
    const result = await follow(this.watch, () => this.leaving.how, log, lost);
    // A local Flink without a state folder has written its savepoint among its temporary files.
    return lost && state === undefined ? { outcome: result.outcome, id } : { ...result, id };
  }
}
