// A job on Flink: it is submitted to a cluster, or to a Flink that is started for it, and then followed. Each stage is one
// keyed operator, whose work is done by a Node worker (worker/flink-worker.ts). Flink shuffles, checkpoints and fails over.
//
// The invariant: Flink's state is the only state. A worker holds a cache of it, and dies with its task. All operators must
// have the same parallelism.

import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MillraceError, usageError } from "../../base/errors.js";
import { defaultLogger } from "../../base/log.js";
import type { Assignment, Execution, ExecutionProgress } from "../../host/job/execution.js";
import type { JobResult } from "../../host/job/job.js";
import { stepMetrics } from "../../host/metrics/step-metrics.js";
import { Meter } from "../../kernel/meter.js";
import { follow } from "./follow.js";
import { flinkPath, jobContents } from "./job-contents.js";
import { JobWatch, POLL_MILLIS } from "./job-watch.js";
import { startLocally } from "./local-flink.js";
import { RestApi } from "./rest-api.js";
import type { Submission } from "./submission.js";
import { submit } from "./submit.js";

export class FlinkExecution implements Execution {
  private watch: JobWatch | undefined;
  private ended = false;

  constructor(private readonly assignment: Assignment) {}

  async savepoint(path: string): Promise<void> {
    while (!this.watch?.isRunning && !this.ended) await sleep(POLL_MILLIS);
    if (this.ended) throw new MillraceError("JOB_OVER", "The job has left, so Flink can take no savepoint of it.");
    await this.watch?.savepoint(flinkPath(path));
  }

  progress(): ExecutionProgress {
    const { watch } = this;
    const {
      graph: { steps },
      options,
    } = this.assignment;
    const unread = { ...new Meter().read(), splits: [] };
    const readings = Array.from(watch?.readings ?? [], (reading) =>
      steps.map(({ index }) => reading?.[index] ?? unread),
    );
    const failures = watch?.errors.length ?? 0;
    const status = watch?.isRunning ? "running" : failures > 0 ? "restarting" : "starting";
    return {
      status,
      workers: watch?.workers ?? options.workers ?? 1,
      restarts: Math.max(failures - Number(watch?.state === "FAILED"), 0),
      steps: stepMetrics(steps, readings, [], () => 0),
      checkpoints: [...(watch?.checkpoints ?? [])],
    };
  }

  async run(): Promise<JobResult> {
    const { leave } = this.assignment;
    const work = await mkdtemp(join(tmpdir(), "millrace-flink-"));
    let submission: Submission | undefined;
    try {
      let result: JobResult = { outcome: "alreadyFinished" };
      try {
        submission = await this.start(work);
      } catch (error) {
        if ((error as Error).name !== "AbortError" || !leave.signal.aborted) throw error;
        result = { outcome: leave.outcome };
      }
      return submission ? await this.attend(submission) : result;
    } finally {
      await submission?.close(this.watch?.isOver === true);
      await rm(work, { recursive: true, force: true, maxRetries: 3 });
      this.ended = true;
    }
  }

  private async start(work: string): Promise<Submission | undefined> {
    const { graph, url, options, leave } = this.assignment;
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
    const job = await jobContents(url, graph, options);
    const context = { work, log, signal: leave.signal };
    return api ? submit(api, job, context) : startLocally(job, options, context);
  }

  private async attend(submission: Submission): Promise<JobResult> {
    const { api, id, lost } = submission;
    const { detach, state, log = defaultLogger } = this.assignment.options;
    log.info(`Flink runs the job: ${api.address}/#/job/running/${id}/overview`);
    if (detach) return { outcome: "detached", id };
    this.watch = new JobWatch(submission);
    const result = await follow(this.watch, () => this.assignment.leave.how, log, lost);
    // A local Flink without a state folder has written its savepoint among its temporary files.
    return lost && state === undefined ? { outcome: result.outcome, id } : { ...result, id };
  }
}
