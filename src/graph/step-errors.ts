import { MillraceError, show, toError } from "../base/errors.js";
import type { Failure } from "./context.js";
import type { Origin } from "./source.js";

function describeOrigin({ file, line, ...rest }: Origin): string {
  const place = file === undefined ? [] : [line === undefined ? file : `${file}:${line}`];
  const details = Object.entries(rest).flatMap(([name, value]) => (value === undefined ? [] : `${name} ${value}`));
  return [...place, ...details].join(", ");
}

const NETWORK_FAULTS = ["ECONNRESET", "ECONNREFUSED", "ETIMEDOUT", "EAI_AGAIN", "EHOSTUNREACH", "ENETUNREACH"];

/** `fetch` and most clients put the system's error in `cause`. */
function isPassing(error: Error): boolean {
  if (error instanceof MillraceError) return error.kind === "transient";
  const codes = [error, error.cause].map((part) => (part as { code?: unknown } | undefined)?.code);
  return NETWORK_FAULTS.some((code) => codes.includes(code));
}

function stepFailed(message: string, cause: Error, hint = ""): MillraceError {
  const kind = isPassing(cause) ? "transient" : "fatal";
  return new MillraceError("STEP_FAILED", `${message}: ${cause.message.replace(/\.$/, "")}.${hint}`, { cause, kind });
}

/** What stops a job in which a failure has nowhere to go. */
export function unhandledFailure(
  { step, error, origin, input }: Failure,
  belowFailures: boolean,
  key?: unknown,
): MillraceError {
  const text = input instanceof Uint8Array ? Buffer.from(input.subarray(0, 200)).toString() : input;
  const hint = belowFailures
    ? " A step below p.failures must not fail."
    : " To set such records aside and go on, read p.failures.";
  const place = origin ? ` at ${describeOrigin(origin)}` : "";
  return stepFailed(
    `The step "${step}" failed${key === undefined ? "" : ` ${forKey(key)}`}${place} on ${show(text)}`,
    error,
    hint,
  );
}

/** What stops a job when a step throws outside of any one record, or with its state half changed. */
export function stepError(step: string, thrown: unknown, doing = ""): MillraceError {
  if (thrown instanceof MillraceError && thrown.code === "STEP_FAILED") return thrown;
  return stepFailed(`The step "${step}" failed${doing && ` ${doing}`}`, toError(thrown));
}

export function forKey(key: unknown): string {
  return key === undefined ? "" : `for the key ${show(key)}`;
}

/** A connector's own errors already say what is wrong, and have a code that callers rely on. */
export function connectorError(step: string, thrown: unknown): MillraceError {
  return thrown instanceof MillraceError ? thrown : stepError(step, thrown);
}
