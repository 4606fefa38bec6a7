import { type ErrorKind, MillraceError, toError } from "./errors.js";

/** An error as plain data, to cross to another thread or process with its code, stack and causes. */
export interface PortableError {
  readonly name: string;
  readonly message: string;
  readonly stack: string | undefined;
  readonly code: string | undefined;
  readonly kind: ErrorKind | undefined;
  readonly cause: PortableError | undefined;
}

export function toPortable(thrown: unknown, depth = 0): PortableError {
  const error = toError(thrown);
  const { code } = error as { code?: unknown };
  return {
    name: error.name,
    message: error.message,
    stack: error.stack,
    code: typeof code === "string" ? code : undefined,
    kind: error instanceof MillraceError ? error.kind : undefined,
    cause: error.cause === undefined || depth === 8 ? undefined : toPortable(error.cause, depth + 1),
  };
}

export function fromPortable({ name, message, stack, code, kind, cause }: PortableError): Error {
  const options = cause && { cause: fromPortable(cause) };
  const error = kind && code ? new MillraceError(code, message, { kind, ...options }) : new Error(message, options);
  return Object.assign(error, { name, stack }, code && { code });
}
