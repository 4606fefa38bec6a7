import { usageError } from "../base/errors.js";
import type { Job, JobResult } from "./job/job.js";

/** A job on a cluster, whose runner is still being imported. Other runs never pay for loading that code. */
export function deferredJob(starting: Promise<Omit<Job, "table">>): Job {
  const startedAt = Date.now();
  let started: Omit<Job, "table"> | undefined;
  const done = starting.then((job) => {
    started = job;
    return job.done;
  });
  // Each gives `done` itself, so that a failure which the caller handles once is not also an unhandled rejection.
  const leave = (how: "stop" | "drain" | "cancel") => (): Promise<JobResult> => {
    (started ? started[how]() : starting.then((job) => job[how]())).catch(() => {});
    return done;
  };
  return {
    done,
    stop: leave("stop"),
    drain: leave("drain"),
    cancel: leave("cancel"),
    savepoint: async (path) => (await starting).savepoint(path),
    metrics: () =>
      started?.metrics() ?? {
        name: "",
        status: "starting",
        startedAt,
        workers: 1,
        restarts: 0,
        steps: [],
        checkpoints: [],
      },
    table() {
      throw usageError("NO_SUCH_TABLE", "A job on a cluster has no tables; only the embedded runner keeps them.");
    },
  };
}
