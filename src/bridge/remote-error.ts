// An error's way from a worker to the user, through engines that keep only the text of a Java exception.

import { MillraceError } from "../base/errors.js";
import { fromPortable, type PortableError, toPortable } from "../base/portable-error.js";
import { printable } from "../base/printable.js";

const MARK = "millrace-error:";

/** The stacks for people, then one line for `errorIn`. */
export function describeError(error: unknown): string {
  const portable = toPortable(error);
  const stacks: string[] = [];
  for (let part: PortableError | undefined = portable; part; part = part.cause)
    stacks.push(printable(part.stack ?? part.message));
  return `${stacks.join("\nbecause of ")}\n${MARK}${Buffer.from(JSON.stringify(portable)).toString("base64")}`;
}

/** The worker's own error if a Java stack trace holds one, else the trace's deepest cause. */
export function errorIn(trace: string, engine: string): Error {
  const encoded = new RegExp(`^${MARK}([\\w+/=]+)$`, "m").exec(trace)?.[1];
  if (encoded) return fromPortable(JSON.parse(Buffer.from(encoded, "base64").toString()));
  const fromBridge = /millrace\.bridge\.WorkerException: (.*)/.exec(trace)?.[1];
  if (fromBridge) return new MillraceError("WORKER_FAILED", fromBridge);
  return new MillraceError("CLUSTER_JOB_FAILED", `${engine} failed the job: ${deepestCause(trace)}`);
}

export function deepestCause(trace: string): string {
  return [...trace.matchAll(/^Caused by: (.*)/gm)].at(-1)?.[1] ?? trace.split("\n")[0];
}
