import { usageError } from "../base/errors.js";
import type { Job } from "./job/job.js";

/** A job on a cluster, whose runner is still being imported. Other runs never pay for loading that code. */
export function deferredJob(starting: Promise<Job>): Job {
  const startedAt = Date.now();
  let started: Job | undefined;
  const done = starting.then((job) => {
    started = job;
    return job.done;
  });
  return {
    done,
    stop: async () => (await starting).stop(),
    drain: async () => (await starting).drain(),
    cancel: async () => (await starting).cancel(),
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
