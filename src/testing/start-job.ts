import { checkFunction } from "../base/options.js";
import type { Pipeline } from "../graph/pipeline.js";
import type { Job, RunOptions } from "../host/job/job.js";
import { run } from "../launch/run.js";
import { poll, type WaitOptions } from "./wait-for.js";

/** A job that is cancelled when it is disposed of. If it has failed and the test has not seen that, this throws. */
export interface TestJob extends Job, AsyncDisposable {
  /** Like `waitFor`, but gives up as soon as the job has left, with the job's own error if it failed. */
  waitFor<T>(condition: () => T | Promise<T>, options?: WaitOptions): Promise<Exclude<T, false>>;
}

/**
 * Like `run`, for a job that must not outlive its test.
 * @example await using job = startJob(swap(alerts, { sources, sinks }));
 */
export function startJob(target: Pipeline | URL | string, options?: RunOptions): TestJob {
  const job = run(target, options);
  let hasLeft = false;
  let isWatched = false;
  const left = (): void => {
    hasLeft = true;
  };
  job.done.then(left, left);
  const watched = <T>(outcome: Promise<T>): Promise<T> => {
    isWatched = true;
    return outcome;
  };
  return {
    get done() {
      return watched(job.done);
    },
    stop: () => watched(job.stop()),
    drain: () => watched(job.drain()),
    cancel: () => watched(job.cancel()),
    savepoint: (path) => job.savepoint(path),
    metrics: () => job.metrics(),
    table: (name) => job.table(name),
    waitFor: (condition, how) =>
      poll(condition, how, () => (hasLeft ? watched(job.done).then(() => "before the job left") : undefined)),
    async [Symbol.asyncDispose]() {
      await job.cancel().catch((error: unknown) => {
        if (!isWatched) throw error;
      });
    },
  };
}

/** Runs `test` beside a job, and cancels the job when `test` is over, however it ends. */
export async function withJob<T>(
  target: Pipeline | URL | string,
  options: RunOptions,
  test: (job: TestJob) => T | Promise<T>,
): Promise<T> {
  checkFunction("The last argument of withJob", test);
  const job = startJob(target, options);
  try {
    return await test(job);
  } finally {
    await job[Symbol.asyncDispose]();
  }
}
