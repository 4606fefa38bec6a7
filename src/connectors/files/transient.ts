import { setTimeout as sleep } from "node:timers/promises";
import type { ErrorKind } from "../../base/errors.js";

/** The process or the machine is short of something that others will give back. The call has changed nothing. */
const SHORTAGES = ["EMFILE", "ENFILE", "ENOMEM", "EAGAIN", "EINTR"];
/** What a network drive says while its server is unreachable. */
const OUTAGES = ["EIO", "ESTALE", "EBUSY", "ETIMEDOUT", "ENOTCONN", "EHOSTDOWN", "EHOSTUNREACH", "ECONNRESET"];
/** The waits add up to 2.5 s. After that the job's restart policy takes over. */
const RETRIES = 8;

export function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException | undefined)?.code ?? "";
}

export function kindOf(cause: unknown): ErrorKind {
  return SHORTAGES.includes(codeOf(cause)) || OUTAGES.includes(codeOf(cause)) ? "transient" : "fatal";
}

/** What to do about an error of the file system, if it is a transient one. */
export function transientAdvice(cause: unknown): string | undefined {
  if (kindOf(cause) !== "transient") return undefined;
  const limit = ["EMFILE", "ENFILE"].includes(codeOf(cause));
  return `If this goes on, ${limit ? "raise the limit on open files (ulimit -n)" : "check the disk or drive"}.`;
}

/** Waits out a short lack of file descriptors or memory, which is cheaper than a restart of the job. */
export async function patiently<T>(operation: () => Promise<T>): Promise<T> {
  for (let retry = 0; ; retry++) {
    try {
      return await operation();
    } catch (error) {
      if (retry === RETRIES || !SHORTAGES.includes(codeOf(error))) throw error;
      await sleep(10 * 2 ** retry);
    }
  }
}
