import { MillraceError } from "../base/errors.js";

/** A refusal whose message is meant for the caller. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    readonly parameter?: string,
  ) {
    super(message);
  }

  get body(): { error: { code: string; message: string; parameter?: string } } {
    return { error: { code: this.code, message: this.message, parameter: this.parameter } };
  }
}

export function badParameter(name: string, problem: string): HttpError {
  return new HttpError(400, "BAD_PARAMETER", `The parameter ${JSON.stringify(name.slice(0, 100))} ${problem}.`, name);
}

export const MAX_BODY_BYTES = 1024 * 1024;

/** Gives undefined for an error that is not the caller's doing, and whose message is for the log alone. */
export function toRefusal(error: unknown): HttpError | undefined {
  if (error instanceof HttpError) return error;
  if (error instanceof MillraceError || !(error instanceof Error)) return undefined;
  const { code, statusCode = 500 } = error as { code?: unknown; statusCode?: number };
  if (typeof code !== "string" || !code.startsWith("FST_") || statusCode >= 500) return undefined;
  if (statusCode === 413) return new HttpError(413, "BODY_TOO_LARGE", "The request's body is larger than 1 MB.");
  return new HttpError(statusCode, "BAD_REQUEST", error.message);
}
