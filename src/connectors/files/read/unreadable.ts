import { MillraceError, toError } from "../../../base/errors.js";
import { codeOf, kindOf, transientAdvice } from "../transient.js";

export function isSystemError(error: unknown): boolean {
  return error instanceof Error && "syscall" in error;
}

/** Whether an error of the file system, or one of ours about it, says that there is no such file. */
export function isMissing(error: unknown): boolean {
  return ["ENOENT", "ENOTDIR"].includes(codeOf(error instanceof MillraceError ? error.cause : error));
}

/** `what` starts the sentence, as "The folder data" does. */
export function unreadable(what: string, cause: unknown): MillraceError {
  const lasting = isMissing(cause)
    ? "Put it back, and run the job again."
    : 'Let the job read it, or leave it out with a pattern that starts with "!".';
  const message = `${what} can't be read (${toError(cause).message}). ${transientAdvice(cause) ?? lasting}`;
  return new MillraceError("FILE_UNREADABLE", message, { cause, kind: kindOf(cause) });
}
