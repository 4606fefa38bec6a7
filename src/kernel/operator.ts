import type { Logger } from "../base/log.js";
import type { Batch } from "../batch/batch.js";
import type { Failure, LateElement } from "../graph/context.js";
import type { ElementFn, Graph, Step } from "../graph/graph.js";
import type { SinkBatch } from "../graph/sink.js";
import type { KeyedStore } from "../state/keyed-store.js";
import type { Meter } from "./meter.js";

/** The host's end of a write step. */
export interface SinkPort {
  /** A promise is backpressure. */
  write(batch: SinkBatch<unknown>): Promise<void> | void;
  /** Called before each checkpoint, and at the end. */
  flush?(): Promise<void> | void;
  /** Windows that end at or before `time` will get no more elements. Infinity is the end of the input. */
  completeUntil?(time: number): void;
  /** If there is one, it is called for each element, and nothing else is. */
  readonly each?: ElementFn;
}

/** What an operator can ask of the stage that it runs in. */
export interface Environment {
  /** The processing clock. It never goes back, and it stands still from a barrier's arrival to its cut. */
  readonly now: number;
  /** The same clock, but running on. Only calls that are already under way may go by it. */
  readonly clock: number;
  /** True from a barrier's arrival to its cut. */
  readonly atBarrier: boolean;
  /** True from the start of a checkpoint, when its barrier may still be behind other input. */
  readonly checkpointing: boolean;
  /** True once the job is to leave, and a later run to go on. */
  readonly stopping: boolean;
  /** True if checkpoints are stored, so that state must be storable. */
  readonly durable: boolean;
  /** True if a failure has somewhere to go. */
  readonly readsFailures: boolean;
  readonly belowFailures: boolean;
  /** True if an element that state can't hold is to be a failure, and not stop the job at the next checkpoint. */
  readonly screensState: boolean;
  /** Whether a checkpoint may hold a step's unfinished calls. Absent on a host where none ever has. */
  readonly keepsCalls: ((step: Step, partitioned: boolean) => boolean) | undefined;
  /** The highest timestamp that the sources above have read, if a step with event timers needs it. */
  readonly newest: number;
  readonly graph: Graph;
  readonly store: KeyedStore;
  readonly log: Logger;
  /** The key groups that this worker owns. */
  readonly groups: readonly number[];
  /** The step's processing timers and expiries are due up to this. It is `now`, unless the step is overloaded. */
  dueUntil(step: Step): number;
  meter(step: number): Meter;
  sink(step: Step): SinkPort;
  /** Throws if nothing reads `p.failures`, with the `key` in the message. */
  fail(step: Step, failure: Omit<Failure, "step" | "error">, error: unknown, key?: unknown): void;
  late(step: Step, element: Omit<LateElement, "step">): void;
  /** Says that something that was waited for has happened. */
  wake(): void;
  /** Stops the job, from a callback that can't throw to the host. */
  crash(error: unknown): void;
}

/** Something that a step waits for, which is logged if it lasts. */
export interface Wait {
  readonly since: number;
  text(waited: number): string;
}

/** A step that gives the same when it is run on an element again. */
export interface Repeatable {
  /** Makes it note in each batch what that was made from. */
  remember(): void;
  /** Gives its output for a batch, if there is any, and passes nothing on. */
  repeat(batch: Batch): Batch | undefined;
}

/** A step that keeps elements through a checkpoint in the worker that they happened to be in. See holds.ts. */
export interface Keeper {
  readonly step: Step;
  /** True from restoring such elements until a checkpoint holds none of them. */
  holdsRestored: boolean;
  /** True if only a checkpoint is needed to end that. */
  readonly awaitsCut: boolean;
  /** Treats all that it keeps now as restored. */
  countAsRestored(): void;
}

/** Whatever takes a step's output: the next operator, or an edge to another stage. */
export interface Receiver {
  push(batch: Batch, port: number): void;
  /** Infinity ends the input. */
  watermark(time: number, port: number): void;
}

/**
 * Runs one core step. Input is pushed in, but whatever can be long or has to wait happens in `work`, a slice at a time,
 * so that the host stays in charge of backpressure and an operator never emits from a callback.
 */
export abstract class Operator<S extends Step = Step> implements Receiver {
  readonly meter: Meter;
  private readonly outputs: { receiver: Receiver; port: number }[] = [];

  constructor(
    readonly step: S,
    protected readonly env: Environment,
  ) {
    this.meter = env.meter(step.index);
  }

  /** The last watermark that it gave. */
  protected emitted = -Infinity;

  connect(receiver: Receiver, port: number): void {
    this.outputs.push({ receiver, port });
  }

  push(batch: Batch, port: number): void {
    this.meter.received += batch.values.length;
    this.process(batch, port);
  }

  watermark(time: number, _port: number): void {
    this.emitWatermark(time);
  }

  open(): Promise<void> | void {}

  /** Does a slice of what is due, and returns false if nothing was. */
  work(): boolean {
    return false;
  }

  /** True if the steps above must wait. */
  get blocked(): boolean {
    return false;
  }

  /** True if more input would only pile up in it, even where it takes that. */
  get congested(): boolean {
    return this.blocked;
  }

  get wait(): Wait | undefined {
    return undefined;
  }

  /** The processing time at which it next has work. */
  get wakeAt(): number {
    return Infinity;
  }

  get ended(): boolean {
    return this.emitted === Infinity;
  }

  /** Starts to give up whatever a checkpoint can't hold, and returns true once there is none. */
  prepareSnapshot(): boolean {
    return true;
  }

  /** True while something that it gave depends on its state, until `release`. */
  get hasLent(): boolean {
    return false;
  }

  /** Called at a checkpoint, once the steps below have used or stored all that it gave. */
  release(): void {}

  /** Hands what changed to the store. */
  drain(): void {}

  close(): Promise<void> | void {}

  protected abstract process(batch: Batch, port: number): void;

  protected emit(batch: Batch): void {
    if (batch.values.length === 0) return;
    this.meter.emitted += batch.values.length;
    this.meter.tap?.batch(batch);
    this.forward(batch);
  }

  protected forward(batch: Batch): void {
    for (const { receiver, port } of this.outputs) receiver.push(batch, port);
  }

  /** Returns false if it didn't move. */
  protected emitWatermark(time: number): boolean {
    if (time <= this.emitted) return false;
    this.emitted = time;
    this.meter.watermark = time;
    for (const { receiver, port } of this.outputs) receiver.watermark(time, port);
    return true;
  }

  /** The batch without the elements that state can't hold, which are reported as failures. */
  protected storable(batch: Batch): Batch {
    return this.env.screensState ? batch.storable((index, error) => this.fail(batch, index, error)) : batch;
  }

  /** Reports that `step` threw on `value`, which came from the element at `index`. */
  protected fail(
    batch: Batch,
    index: number,
    error: unknown,
    value = batch.values[index],
    step: Step = this.step,
  ): void {
    this.env.fail(step, batch.recordAt(index, value), error);
  }
}
