import type { Logger } from "../base/log.js";
import type { Pane, Window } from "../time/window.js";

/** What is known about the element in hand. It is valid only during the call that it was passed to. */
export interface ElementContext {
  readonly timestamp: number;
  readonly window: Window;
  readonly pane: Pane;
}

/** What a sink's functions are told about an element. */
export interface WriteContext extends ElementContext {
  /** Undefined unless the stream is keyed. */
  readonly key: unknown;
}

/** Elements on their way to a sink. They are shared with other steps, so a sink must not change them. */
export interface SinkBatch<T> {
  readonly values: readonly T[];
  /** The context of `values[index]`. It is one object, which the next call moves. */
  context(index: number): WriteContext;
  /** Sends `values[index]` to `p.failures`. If nothing reads that, this throws: let the error pass. */
  fail(index: number, error: unknown): void;
}

export interface SinkContext {
  /** The name of the step. */
  readonly step: string;
  /** Aborted when the job is cancelled or fails. Whatever is being waited for must then end. */
  readonly signal: AbortSignal;
  readonly log: Logger;
}

interface SinkBase {
  /** The connector, such as "kafka". */
  readonly kind: string;
  /** What is written, for people. No secrets. */
  readonly description?: string;
  /** True if it works only in the process that started the job, like a listening socket. Clusters refuse it. */
  readonly local?: boolean;
  /** True if one writer or publisher must get all the elements, however many workers there are. */
  readonly single?: boolean;
}

export interface DirectWriter<T> {
  /** A promise is backpressure: no other call comes until it has settled. */
  write(batch: SinkBatch<T>): Promise<void> | void;
  /** Waits until all that was written has arrived. It is called before each checkpoint, and at the end. */
  flush?(): Promise<void> | void;
  close?(): Promise<void> | void;
}

/** Writes at once, in each worker. After a crash, what came since the last checkpoint is written again. */
export interface DirectSink<T> extends SinkBase {
  readonly delivery: "direct";
  /** @internal The function of a `forEach`. The kernel calls it in place of a writer, so that it can stop between calls. */
  readonly each?: (value: unknown, context: never) => unknown;
  open(context: SinkContext): Promise<DirectWriter<T>> | DirectWriter<T>;
}

/** One encoded batch. Numbers rise from 1 within a writer, across restarts too, and may have gaps. */
export interface OutboxEntry<Payload> {
  readonly number: number;
  /** The checkpoint that holds it. */
  readonly checkpoint: number;
  readonly payload: Payload;
}

/** A record that the server refuses for good. It goes to `p.failures`. */
export interface Rejection {
  /** The number of the entry that holds it. */
  readonly entry: number;
  readonly error: unknown;
  readonly input: unknown;
}

export interface PublisherContext extends SinkContext {
  /** Names this writer across restarts: the state's random id, the step and the lane. It is safe in a file name. */
  readonly writerId: string;
  /**
   * With `allowRepeats` a lane goes on under a new writer id. This tells whether an id is one of this lane's, earlier or
   * later. A sink that holds published output back must fence those writers, and make what they left visible.
   */
  readonly isSameLane?: (writerId: string) => boolean;
  /** True if the job goes on from state that is past some of its output, so that what is out there won't come again. */
  readonly resumed?: boolean;
  /** Which of the sink's publishers this is. Embedded, and for a `single` sink, there is only lane 0. */
  readonly lane: number;
  /** When the job's state was created. It orders this writer after those of earlier states. */
  readonly createdAt: number;
  /** False if the job keeps no state, so that this writer can never come back. */
  readonly durable: boolean;
  /** True if every source of the job ends. */
  readonly bounded?: boolean;
  /** With "at-least-once", entries are published before a checkpoint holds them, and no marker is needed. */
  readonly guarantee: "exactly-once" | "at-least-once";
  /** True if the sink is below `p.failures`, so that its elements are dead letters. */
  readonly belowFailures?: boolean;
  /** True if a rejection has nowhere to go. The job stops, and the next run has the same entries. */
  readonly rejectionStopsJob?: boolean;
}

/** How far the sink's input has come, counting the entries that are being published. */
export interface PublishProgress {
  /** No more elements are expected for a window that ends at or before this time. Allowed lateness is counted in. */
  readonly completeUntil: number;
  /** "ended" if the input is over, "stopping" if the job is about to leave and may resume. */
  readonly phase: "running" | "stopping" | "ended";
}

export interface Publisher<Payload> {
  /**
   * Called first. Fences any earlier publisher with this writer id, then reads its marker: the number of the last entry
   * that it published, or undefined if there is none. `pending` is what the outbox still holds; rejections among the
   * published ones must be told again. A sink whose writes are idempotent needs no marker, and leaves this out.
   */
  recover?(
    pending: readonly OutboxEntry<Payload>[],
  ): Promise<{ published: number | undefined; rejected?: readonly Rejection[] }>;
  /**
   * Makes the entries visible and moves the marker, both or neither. Calls never overlap. It is also called with no
   * entries, about once a second and before the job leaves. It should outlast a server that is away, by retrying.
   */
  publish(
    entries: readonly OutboxEntry<Payload>[],
    progress: PublishProgress,
    // biome-ignore lint/suspicious/noConfusingVoidType: a publisher that rejects nothing needs no return statement
  ): Promise<readonly Rejection[] | void>;
  close?(): Promise<void> | void;
}

/** Turns a batch into a payload: bytes, or anything else that state can hold. Undefined leaves nothing to publish. */
export type SinkEncoder<T, Payload> = (batch: SinkBatch<T>) => Payload | undefined;

/** Exactly-once: workers encode into an outbox, a checkpoint makes that durable, and only then is it published. */
export interface CommittedSink<T, Payload> extends SinkBase {
  readonly delivery: "committed";
  /** Called once in each worker. */
  encoder(context: SinkContext): Promise<SinkEncoder<T, Payload>> | SinkEncoder<T, Payload>;
  publisher(context: PublisherContext): Promise<Publisher<Payload>> | Publisher<Payload>;
}

/** Rows that the runner itself stores, in the same transaction as the checkpoint. */
export interface TableSink<T> extends SinkBase {
  readonly delivery: "table";
  readonly table: string;
  readonly key: (value: T, context: WriteContext) => unknown;
  /** True for an element that deletes its key's row. */
  readonly remove?: (value: T, context: WriteContext) => boolean;
}

/** Something that a stream can `write` to. */
export type Sink<T> = DirectSink<T> | CommittedSink<T, unknown> | TableSink<T>;

/** Makes a sink. It must do no I/O before it is opened, because every worker builds the pipeline anew. */
export function defineSink<T, Payload = never>(definition: DirectSink<T> | CommittedSink<T, Payload>): Sink<T> {
  return Object.freeze({ ...definition });
}
