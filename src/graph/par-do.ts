import type { Duration } from "../time/duration.js";
import type { NotText, Outputs } from "./context.js";
import type { Metrics } from "./metrics.js";

export interface BundleContext<Resource> {
  /** What `setup` returned. */
  readonly resource: Resource;
  readonly metrics: Metrics;
}

/** A stateless step with a lifecycle. A bundle is a run of elements that no checkpoint or watermark comes between. */
export interface ParDoDefinition<T, U, Resource, C> {
  readonly name?: string;
  /** Called once in each worker, before any element. */
  setup?(): Resource | Promise<Resource>;
  startBundle?(context: BundleContext<Resource>): Promise<void> | void;
  process(value: T, context: C & BundleContext<Resource>): Outputs<U, NotText>;
  /** Its outputs get the timestamp and window of the bundle's last element. A bundle never spans two windows. */
  finishBundle?(context: BundleContext<Resource>): Outputs<U, NotText> | Promise<Outputs<U, NotText>>;
  /** Called once if `setup` succeeded, however the job ends. */
  teardown?(resource: Resource): Promise<void> | void;
}

export interface AsyncOptions {
  readonly name?: string;
  /** How many calls a worker has under way at once. 16 unless set. */
  readonly concurrency?: number;
  /** False lets a result overtake those of earlier elements. */
  readonly ordered?: boolean;
  /** For each attempt. Without it, a call that never settles holds up the job's checkpoints. */
  readonly timeout?: Duration;
  /** How many more tries a failed call gets; or the tries in all, and the first and longest wait between them. */
  readonly retry?: number | { readonly attempts: number; readonly delay?: Duration; readonly maxDelay?: Duration };
}

export interface AsyncContext {
  /** Aborted when the attempt times out or the job leaves. */
  readonly signal: AbortSignal;
  /** Counts from 1. */
  readonly attempt: number;
}
