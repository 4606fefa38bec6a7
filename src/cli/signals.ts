import type { Logger } from "../base/log.js";
import type { Job } from "../host/job/job.js";

/** One Ctrl-C can arrive twice: from the terminal, and passed on by npm. */
export const ECHO_MILLIS = 300;

/** Set for the process that `--watch` starts, which is told to stop by the end of its channel. */
export const WATCHED = "MILLRACE_WATCHED";

/** Calls `react` at each SIGINT or SIGTERM, with how many there have been. */
export function onInterrupt(react: (count: number) => void): void {
  let count = 0;
  let lastAt = -Infinity;
  const interrupted = (): void => {
    if (performance.now() - lastAt < ECHO_MILLIS) return;
    lastAt = performance.now();
    react(++count);
  };
  process.on("SIGINT", interrupted).on("SIGTERM", interrupted);
}

/** The first signal stops the job, the second cancels it, and the third leaves without waiting even for that. */
export function stopOnSignals(job: Job, log: Logger): void {
  // What goes wrong in either is reported through `job.done`.
  const stop = (): void => void job.stop().catch(() => {});
  const cancel = (): void => void job.cancel().catch(() => {});
  onInterrupt((count) => {
    if (count > 2) process.exit(1);
    log.info(count === 1 ? "Stopping. Interrupt again to cancel." : "Cancelling.");
    (count === 1 ? stop : cancel)();
  });
  if (process.env[WATCHED] === undefined) return;
  if (process.connected) process.once("disconnect", stop);
  else stop();
}
