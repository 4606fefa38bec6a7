// The embedded runner: one coordinator, and workers that each run every stage for their key groups. This holds the store,
// and runs a new coordinator after a passing fault. Time, storage and threads come from the `Platform`.
//
// The invariant: all that a restart needs is in the store. No coordinator or worker outlives a fault, so a restart in this
// process is the same as one after a kill. The job is as large as one machine, and has one writer.

import { sleep } from "../../base/clock.js";
import { MillraceError, show, usageError } from "../../base/errors.js";
import type { JobRecord } from "../../checkpoint/records.js";
import { readRecords } from "../../checkpoint/records.js";
import { restore } from "../../checkpoint/restore.js";
import type { JobStorage } from "../../checkpoint/store.js";
import { tablesOf } from "../../graph/graph.js";
import type { Table } from "../../graph/table.js";
import type { Assignment, Execution, ExecutionProgress } from "../../host/job/execution.js";
import type { Inspect } from "../../host/job/inspector.js";
import type { JobOutcome, JobResult } from "../../host/job/job.js";
import type { CheckpointMetrics, StepMetrics } from "../../host/job/metrics.js";
import { noteCheckpoint } from "../../host/job/metrics.js";
import type { Settings } from "../../host/job/settings.js";
import { checkThreadOptions, settingsOf } from "../../host/job/settings.js";
import { stepMetrics } from "../../host/metrics/step-metrics.js";
import { formatDuration } from "../../time/duration.js";
import type { SavepointRequest } from "./coordinator/coordinator.js";
import { Coordinator } from "./coordinator/coordinator.js";
import type { Platform } from "./platform.js";

export class EmbeddedExecution implements Execution {
  private readonly settings: Settings;
  private readonly storage: JobStorage;
  private readonly restored: Promise<JobRecord>;
  private onRunning = (): void => {};
  /** Settles once the job runs, or with the job if it never does. */
  private started: Promise<unknown> | undefined;
  private readonly checkpoints: CheckpointMetrics[] = [];
  private readonly savepoints: SavepointRequest[] = [];
  /** One sum of the runs before the last restart. */
  private past: StepMetrics[] | undefined;
  private status: ExecutionProgress["status"] = "starting";
  private coordinator: Coordinator | undefined;
  private restarts = 0;
  private restartsInARow = 0;
  private isOver = false;

  constructor(
    private readonly assignment: Assignment,
    private readonly platform: Platform,
  ) {
    const { graph, url, options, leave } = assignment;
    this.settings = settingsOf(url, options);
    checkThreadOptions(this.settings);
    this.storage = platform.storage(this.settings);
    // A coordinator that has been asked to leave doesn't start, so it never meets a half-done upgrade.
    const isInterrupted = (): boolean => leave.signal.aborted;
    this.restored = restore(this.storage, { ...this.settings, graph, clock: platform.clock, isInterrupted });
  }

  run(): Promise<JobResult> {
    const running = new Promise<void>((resolve) => {
      this.onRunning = resolve;
    });
    const living = this.live();
    this.started = Promise.race([running, living]);
    this.started.catch(() => {});
    return living;
  }

  async savepoint(path: string): Promise<void> {
    if (!this.storage.durable) throw usageError("NO_STATE", "Only a job with a state folder can write a savepoint.");
    if (typeof path !== "string" || path === "")
      throw usageError("BAD_OPTION", `A savepoint needs the path of a file, but got ${show(path)}.`);
    if (this.isOver) throw jobOver();
    return new Promise((resolve, reject) => {
      this.savepoints.push({ path, resolve, reject });
      this.coordinator?.waiter.notify();
    });
  }

  progress(): ExecutionProgress {
    const { status, restarts, settings } = this;
    return {
      status,
      restarts,
      workers: settings.workers,
      steps: this.stepMetrics(),
      checkpoints: [...this.checkpoints],
    };
  }

  async table<Row>(name: string): Promise<Table<Row>> {
    await this.restored;
    // Until the job runs, its new state may still be waiting to take the old one's place.
    if (this.settings.fresh || this.settings.from !== undefined) await this.started;
    const names = tablesOf(this.assignment.graph);
    if (names.includes(name)) return (await this.storage.open()).table<Row>(name);
    throw usageError(
      "NO_SUCH_TABLE",
      `The pipeline has no table ${show(name)}; it has ${names.map(show).join(", ") || "none"}.`,
    );
  }

  readonly inspect = (async (question) => (await this.coordinator?.pool.inspect(question)) ?? []) as Inspect;

  private stepMetrics(): StepMetrics[] {
    const { coordinator, past } = this;
    const rejectionsOf = (step: number): number => coordinator?.outboxes.rejectionsOf(step) ?? 0;
    return stepMetrics(
      this.assignment.graph.steps,
      coordinator?.pool.readings() ?? [],
      past ? [past] : [],
      rejectionsOf,
    );
  }

  private async live(): Promise<JobResult> {
    let outcome: JobOutcome | undefined;
    try {
      const record = await this.restored;
      outcome = record.finished ? "alreadyFinished" : await this.runWithRestarts(record);
      return { outcome };
    } finally {
      await this.storage.close(outcome === undefined);
      this.isOver = true;
      for (const { reject } of this.savepoints.splice(0)) reject(jobOver());
    }
  }

  private async runWithRestarts(record: JobRecord): Promise<JobOutcome> {
    const { settings, platform, storage, savepoints } = this;
    const { graph, leave } = this.assignment;
    const { attempts, delay, maxDelay } = settings.restart;
    for (;;) {
      this.past = this.stepMetrics();
      const [job = record] = readRecords<JobRecord>(storage.store, "job");
      this.coordinator = new Coordinator(job, {
        ...{ graph, settings, platform, storage, leave, savepoints },
        onRunning: () => {
          this.status = "running";
          this.onRunning();
        },
        onCheckpoint: (checkpoint, progressed) => {
          noteCheckpoint(this.checkpoints, checkpoint);
          if (progressed) this.restartsInARow = 0;
        },
      });
      try {
        return await this.coordinator.run();
      } catch (error) {
        const isPassing = error instanceof MillraceError && error.kind === "transient";
        if (!isPassing || this.restartsInARow >= attempts || leave.how === "stop") throw error;
        const wait = Math.min(delay * 2 ** Math.min(this.restartsInARow++, 50), maxDelay);
        settings.log.warn(`${error.message} Restarting from the last checkpoint in ${formatDuration(wait)}.`);
        this.restarts++;
        this.status = "restarting";
        // A stop or a cancel cuts it short, and the next coordinator leaves at once.
        await sleep(platform.clock, wait, leave.signal).catch(() => {});
        if (leave.signal.aborted && this.coordinator.outboxes.backlog > 0)
          settings.log.warn("The job leaves before its restart, so the next run publishes the output that is left.");
      }
    }
  }
}

function jobOver(): MillraceError {
  return new MillraceError(
    "JOB_OVER",
    "The job has left; write the savepoint from its state folder with millrace savepoint.",
  );
}
