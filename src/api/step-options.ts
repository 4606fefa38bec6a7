import type { Size } from "../base/size.js";
import type { Duration } from "../time/duration.js";
import type { Trigger } from "../time/trigger.js";

export interface StepOptions {
  /** Shown in metrics and errors. State is found by it after a restart, so name the steps that keep any. */
  readonly name?: string;
}

export interface ReadOptions<T> extends StepOptions {
  /** An element's event time. Unless given, it is the source's own, or else the time when it was read. */
  readonly timestamp?: (value: T) => number | bigint | Date;
  /** How far out of order a split's timestamps can be. Unless given: 1 s, or no limit if the source is bounded. */
  readonly maxDelay?: Duration;
  /** A timestamp further past the wall clock than this doesn't move the watermark. 5 minutes unless given. */
  readonly maxAhead?: Duration;
  /** How long a split that has caught up may be silent before the watermark moves on without it. 5 s unless given. */
  readonly idle?: Duration | "hold";
  /** Ends the source after this many elements. */
  readonly limit?: number;
}

export interface WindowOptions extends StepOptions {
  /** When a window gives a pane. Unless given: when the watermark reaches its end, and for each late element. */
  readonly trigger?: Trigger;
  /** How long after its end a window still takes elements. */
  readonly allowedLateness?: Duration;
  /** False makes each pane hold only what came since the one before. */
  readonly accumulate?: boolean;
}

export interface BatchOptions extends StepOptions {
  /** Text counts as UTF-8, bytes as they are, and other values by their stored size. */
  readonly maxBytes?: Size;
  /** The longest processing time that a batch's first element waits. */
  readonly maxWait?: Duration;
}

/** The other element's time, less this one's, must be from `from` to `to`, both included. Either can be negative. */
export interface IntervalJoinOptions extends StepOptions {
  readonly from: Duration;
  readonly to: Duration;
}

export interface LookupJoinOptions extends StepOptions {
  /**
   * "event", the default, waits for the watermark and takes the row as of the element's timestamp. "latest" takes at
   * once whichever row has arrived last.
   */
  readonly time?: "event" | "latest";
  /** How long a row lives after it was written, in processing time. */
  readonly ttl?: Duration;
}

export interface SideInputOptions extends StepOptions {
  /** What the main stream waits for. Unless given: the end of a bounded side, or the first element of an unbounded one. */
  readonly waitFor?: "end" | "first" | "nothing";
}
