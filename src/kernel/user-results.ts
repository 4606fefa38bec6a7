// Types rule these faults out, but plain JavaScript has none.
import { MillraceError, show } from "../base/errors.js";

/** Undefined means no outputs. */
export function outputsOf(result: unknown): Iterable<unknown> | undefined {
  if (result === undefined || result === null) return undefined;
  if (typeof result === "object" && Symbol.iterator in result) return result as Iterable<unknown>;
  refusePromise(result);
  throw new MillraceError(
    "BAD_OUTPUT",
    `Its function returned ${show(result)}, not an array or another iterable of outputs.`,
  );
}

export function refusePromise(result: unknown): void {
  if (!(result instanceof Promise)) return;
  result.catch(() => {});
  throw new MillraceError("ASYNC_FUNCTION", "Its function returned a promise, which only mapAsync waits for.");
}
