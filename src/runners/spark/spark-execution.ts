// A job on Spark, as the process that started it sees it. On the driver, planner/ decides what each micro-batch reads. On
// the executors, worker/ runs the stages. Spark shuffles, keeps the state, and runs a batch again if it fails.
//
// The invariant: a batch's offset holds all that is needed to run it, so a second attempt reads the same. A batch is a
// checkpoint, so latency is a batch or two, and a checkpoint fixes the number of partitions.

import { rm } from "node:fs/promises";
import { MillraceError, usageError } from "../../base/errors.js";
import type { Logger } from "../../base/log.js";
import { errorIn } from "../../bridge/remote-error.js";
import type { Assignment, Execution, ExecutionProgress } from "../../host/job/execution.js";
import type { JobOutcome, JobResult } from "../../host/job/job.js";
import { formatDuration } from "../../time/duration.js";
import { DriverProcess } from "./driver-process.js";
import { workFolder } from "./job-files.js";
import { prepareLaunch } from "./launch.js";
import { type BatchNews, Readings } from "./readings.js";
import type { SparkSettings } from "./settings.js";
import { sparkSettingsOf } from "./settings.js";
import { fromStored } from "./stored-form.js";

export class SparkExecution implements Execution {
  private readonly settings: SparkSettings;
  private readonly readings: Readings;
  private status: ExecutionProgress["status"] = "starting";
  private result: JobOutcome | Error | undefined;
  private partitions: number | undefined;
  private restarts = 0;

  constructor(private readonly assignment: Assignment) {
    this.settings = sparkSettingsOf(assignment.url, assignment.options);
    this.readings = new Readings(assignment.graph);
  }

  async savepoint(): Promise<void> {
    throw usageError("NOT_ON_CLUSTER", "Spark has no savepoints; stop the job, and copy its state folder.");
  }

  progress(): ExecutionProgress {
    const { status, restarts, readings } = this;
    const workers = this.partitions ?? this.settings.workers;
    return { status, restarts, workers, steps: readings.steps(), checkpoints: [...readings.checkpoints] };
  }

  async run(): Promise<JobResult> {
    const { settings } = this;
    const { graph, leave } = this.assignment;
    const work = await workFolder();
    try {
      const launch = await prepareLaunch(graph, settings, work, leave.signal).catch((error: unknown) => {
        if (!leave.signal.aborted) throw error;
      });
      if (!launch || leave.signal.aborted) return { outcome: leave.outcome };
      const driver = new DriverProcess({ ...launch, onEvent: (event, text) => this.hear(event, text, settings.log) });
      leave.listen((how) => driver.leave(how));
      const death = await driver.ended;
      const result = this.result ?? death;
      if (typeof result === "string") return { outcome: result };
      if (leave.how === "cancel") return { outcome: "cancelled" };
      throw result;
    } finally {
      await rm(work, { recursive: true, force: true, maxRetries: 5 });
    }
  }

  private hear(event: string, text: string, log: Logger): void {
    if (event === "ui") log.info(`Spark's web UI is at ${text}.`);
    else if (event === "batch") this.readings.take(fromStored<BatchNews>(text));
    else if (event === "outcome") this.result = text as JobOutcome;
    else if (event === "locked") this.result = new MillraceError("STATE_LOCKED", text);
    else if (event === "failed") this.result = errorIn(text, "Spark");
    else if (event === "running") {
      this.status = "running";
      this.partitions = Number(text);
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
