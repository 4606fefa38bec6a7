import type { KeyedContext } from "../../graph/context.js";
import type { AsyncContext } from "../../graph/par-do.js";
import type { Batch } from "../batch.js";
import { Cursor } from "../cursor.js";

/** The context of one attempt. Unlike other contexts it stays valid, since the function reads it after an `await`. */
export class Attempt extends Cursor implements KeyedContext<unknown>, AsyncContext {
  attempt = 1;
  /** Made only if the function asks for it, because it costs more than the rest of a call. */
  private controller: AbortController | undefined;

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    return this.controller.signal;
  }

  abort(reason: unknown): void {
    this.controller ??= new AbortController();
    this.controller.abort(reason);
  }
}

/** One element on its way through `mapAsync`. */
export class Call {
  state: "running" | "backingOff" | "succeeded" | "failed" = "running";
  attempts = 0;
  /** The attempt whose outcome still counts. */
  current: Attempt | undefined = undefined;
  /** The result, or the error. */
  outcome: unknown = undefined;
  /** Its place in the queue of timeouts and retries, or -1. */
  timer = -1;

  constructor(
    readonly batch: Batch,
    readonly index: number,
  ) {}
}
