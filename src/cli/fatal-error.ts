import { fileURLToPath } from "node:url";
import { MillraceError, toError } from "../base/errors.js";
import { packageFile } from "../base/package-file.js";
import { printable } from "../base/printable.js";

const MAX_CAUSES = 8;

/** Writes why the command failed, for a person, wherever standard error leads. Gives the exit code. */
export function reportFatal(thrown: unknown): number {
  const error = toError(thrown);
  process.stderr.write(`${describeError(error)}\n`);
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
  return lines.map(printable).join("\n");
}

/** A stack starts with the message, whose lines may look like frames. */
function framesOf({ stack, message }: Error): string[] {
  const text = String(stack ?? "");
  const start = text.indexOf(message);
  return text
    .slice(start < 0 ? 0 : start + String(message).length)
    .split("\n")
    .filter((line) => /^\s+at /.test(line));
}

function usersFrames(error: Error): string[] {
  const own = packageFile("dist/");
  const foreign = [own.href, fileURLToPath(own), "(node:", " node:", "(<anonymous>)", "(index "];
  return framesOf(error).filter((frame) => !foreign.some((part) => frame.includes(part)));
}
