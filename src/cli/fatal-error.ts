import { fileURLToPath } from "node:url";
import { MillraceError, toError } from "../base/errors.js";
import { packageFile } from "../base/package-file.js";
import { printable } from "./printable.js";

const MAX_CAUSES = 8;

/** Writes why the command failed, for a person, wherever standard error leads. Gives the exit code. */
export function reportFatal(thrown: unknown): number {
  const error = toError(thrown);
  process.stderr.write(`${printable(describeError(error))}\n`);
  return error instanceof MillraceError && error.kind === "usage" ? 2 : 1;
}

export function describeError(error: Error): string {
  const lines = [`millrace: ${error.message}`];
  if (!(error instanceof MillraceError)) {
    // With no line of the user's in it, the fault is Millrace's own, and a report of it needs the whole stack.
    const frames = usersFrames(error);
    lines.push(...(frames.length > 0 ? frames : framesOf(error)));
  }
  let { cause } = error;
  for (let depth = 0; cause instanceof Error && depth < MAX_CAUSES; depth++, cause = cause.cause) {
    const { name, message } = cause;
    const frames = usersFrames(cause);
    if (frames.length === 0 && lines.some((line) => line.includes(message))) continue;
    lines.push(`Caused by ${name}: ${message}`, ...frames);
  }
  return lines.join("\n");
}

const framesOf = (error: Error): string[] => (error.stack ?? "").split("\n").filter((line) => /^\s+at /.test(line));

function usersFrames(error: Error): string[] {
  const own = packageFile("dist/");
  const foreign = [own.href, fileURLToPath(own), "(node:", " node:", "(<anonymous>)", "(index "];
  return framesOf(error).filter((frame) => !foreign.some((part) => frame.includes(part)));
}
