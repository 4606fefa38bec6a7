// Follows a job to its end, and passes on the user's wish to leave.

import { setTimeout as sleep } from "node:timers/promises";
import { MillraceError } from "../../base/errors.js";
import type { Logger } from "../../base/log.js";
import type { JobResult } from "../../host/job/job.js";
import type { Leave } from "../../host/job/leave-request.js";
import { type JobWatch, POLL_MILLIS } from "./job-watch.js";
import { FlinkRefusal } from "./rest-api.js";

/** A JobManager that fails over is away for a while, and the job outlives that. */
const PATIENCE_MILLIS = 120_000;
const FIGURES_MILLIS = 1000;
/** How Flink says that a task has just failed or finished. The stop is tried again, if the job is still there. */
const BAD_MOMENT =
  /not being executed|Not all required tasks|suspending|shut ?down|not in state RUNNING|failover|Task has failed/i;

export async function follow(
  watch: JobWatch,
  wish: () => Leave | undefined,
  log: Logger,
  lost?: Promise<never>,
): Promise<JobResult> {
  let loss: unknown;
  lost?.catch((error: unknown) => {
    loss = error;
  });
  let stopping: Promise<void> | undefined;
  let stopped: JobResult | undefined;
  let stopFailure: unknown;
  let [heardAt, figuresAt, told] = [performance.now(), -Infinity, 0];
  let isCancelled = false;

  for (; ; await sleep(wish() || !watch.isRunning ? POLL_MILLIS : 2 * POLL_MILLIS)) {
    const seen = watch.errors.length;
    try {
      await watch.readState();
      if (watch.isOver || performance.now() - figuresAt >= FIGURES_MILLIS) {
        figuresAt = performance.now();
        await watch.readFigures();
      }
      if (watch.isOver) break;
      if (wish() === "cancel" && !isCancelled) await watch.cancel();
      isCancelled = wish() === "cancel";
      heardAt = performance.now();
    } catch (error) {
      if (loss) throw loss;
      if (performance.now() - heardAt > (wish() === "cancel" ? 5000 : PATIENCE_MILLIS)) throw error;
      continue;
    }
    if (stopFailure && !isCancelled) {
      log.warn("The job was not stopped. On a cluster it goes on; name a folder for savepoints with --state.");
      throw stopFailure;
    }
    // An error that ends the job is thrown below, so one is told here only once Flink has acted on it.
    for (; told < seen && watch.state !== "FAILING"; told++) {
      const fault = watch.errors[told].message.replace(/^Flink failed the job/, "A task failed").replace(/\.?$/, ".");
      log.warn(`${fault} Flink restores the job from its last checkpoint.`);
    }
    const leave = wish();
    if (!leave || leave === "cancel" || !watch.isRunning || stopping) continue;
    stopping = watch.stop(leave === "drain").then(
      (savepoint) => {
        stopped = { outcome: leave === "drain" ? "drained" : "stopped", savepoint };
      },
      async (error: unknown) => {
        await sleep(5 * POLL_MILLIS);
        if (FlinkRefusal.is(error) && BAD_MOMENT.test(error.trace)) stopping = undefined;
        else stopFailure = error;
      },
    );
  }
  if (watch.state === "CANCELED") return { outcome: "cancelled" };
  if (watch.state === "FAILED") {
    throw watch.errors.at(-1) ?? new MillraceError("CLUSTER_JOB_FAILED", "Flink failed the job; its log says why.");
  }
  await stopping;
  // To Flink, a job that somebody else has stopped with a savepoint is finished too.
  return stopped ?? { outcome: watch.hasInputLeft ? "stopped" : "finished" };
}
