// This folder has what every layer needs, and knows nothing of pipelines: errors, option checks, the clock, the log.
//
// The invariant of an error: its code is stable and its message is not. Its kind says whether a restart can help.

/** How a runner should react to an error. */
export type ErrorKind =
  /** The program or its options are wrong. The command line exits with 2. */
  | "usage"
  /** A passing fault, such as a server that is away. The restart policy applies. */
  | "transient"
  /** Anything else. The job stops. */
  | "fatal";

const BRAND = Symbol.for("millrace.error");

/** An error that Millrace raised. Its `code` is stable, and its message says what to do next. */
export class MillraceError extends Error {
  override readonly name = "MillraceError";
  readonly code: string;
  readonly kind: ErrorKind;

  constructor(code: string, message: string, options: { kind?: ErrorKind; cause?: unknown } = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.kind = options.kind ?? "fatal";
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** The command line and the user's module can each load their own copy of this class. */
  static override [Symbol.hasInstance](value: unknown): value is MillraceError {
    return typeof value === "object" && value !== null && BRAND in value;
  }
}

export function usageError(code: string, message: string): MillraceError {
  return new MillraceError(code, message, { kind: "usage" });
}

/** JavaScript can throw anything. */
export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(typeof thrown === "string" ? thrown : show(thrown));
}

/** A short, one-line rendering of any value, for a message. */
export function show(value: unknown): string {
  const { inspect } = process.getBuiltinModule("node:util");
  const text =
    typeof value === "string"
      ? JSON.stringify(value.slice(0, 200))
      : inspect(value, { depth: 2, breakLength: Infinity, compact: true, maxArrayLength: 10, maxStringLength: 80 });
  return text.length > 160 ? `${text.slice(0, 159)}…` : text;
}
