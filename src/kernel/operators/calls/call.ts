import type { Batch } from "../../../batch/batch.js";
import type { KeyedContext } from "../../../graph/context.js";
import type { AsyncContext } from "../../../graph/par-do.js";
import type { Origin } from "../../../graph/source.js";
import type { Pane, Window } from "../../../time/window.js";
import { Cursor } from "../../cursor.js";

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
  state: "running" | "backingOff" | "succeeded" | "failed" | "passedOn" = "running";
  attempts = 0;
  /** The attempt whose outcome still counts. */
  current: Attempt | undefined = undefined;
  /** The result, or the error. */
  outcome: unknown = undefined;
  /** When the attempt began; or, while it backs off, when the next one does. */
  time = 0;
  /** Its place in the queue of timeouts or that of retries, or -1. */
  timer = -1;

  constructor(
    readonly page: CallPage,
    readonly index: number,
  ) {}
}

/** A run of a batch's elements. A checkpoint stores again only the pages in which something has happened. */
export class CallPage {
  /** One for each element that has been started, from `start` on. */
  readonly calls: Call[] = [];
  /** How many of its elements have not been passed on. */
  left: number;
  changed = true;
  /** What an earlier run stored, for each element. */
  restored: readonly StoredCall[] | undefined = undefined;

  constructor(
    readonly batch: Batch,
    readonly start: number,
    readonly end: number,
    /** The place of its first element in the step's input. */
    readonly turn: number,
    /** The last one that came before it. */
    readonly watermark: number,
  ) {
    this.left = end - start;
  }
}

/** An element that a checkpoint found on its way through the step. This is a stored format. */
export interface StoredCall {
  readonly turn: number;
  readonly watermark: number;
  /** How many steps further up the element was taken from, because state can't hold what they made of it. */
  readonly back: number;
  /** If the call is `done`, its result. */
  readonly value: unknown;
  readonly timestamp: number;
  readonly key: unknown;
  /** Undefined for the global window, and for the only pane. */
  readonly window: Window | undefined;
  readonly pane: Pane | undefined;
  readonly origin?: Origin;
  readonly done: boolean;
  /** The attempts that have failed, and when the next is due. */
  readonly attempts: number;
  readonly retryAt: number;
}
