// Exactly-once output, on every runner. Encoded output is numbered and stored with the checkpoint that it belongs to, and
// is published only once that is durable. The sink moves a marker, the number of the last entry, in the same transaction
// as the output. So after a crash the marker says which of the stored entries are still to be published.
//
// The invariant: an entry leaves the store only with a checkpoint that began after it was published. That checkpoint also
// holds what `p.failures` made of its rejections.
//
// A checkpoint is: `beginCheckpoint`, `add`, `snapshot`, the runner's commit, `commit`. It may take several calls of the
// publisher, so its output becomes visible in order but not all at once.

import type { Clock } from "../../base/clock.js";
import { MillraceError, toError } from "../../base/errors.js";
import type { OutboxState, StoredEntry } from "../../checkpoint/positions.js";
import type { Identity } from "../../checkpoint/records.js";
import type { Failure } from "../../graph/context.js";
import type { Graph, Step, WriteOp } from "../../graph/graph.js";
import { downstreamOf, failuresOf } from "../../graph/graph.js";
import type { CommittedSink, PublisherContext, PublishProgress, Rejection } from "../../graph/sink.js";
import { unhandledFailure } from "../../graph/step-errors.js";
import { PublishQueue } from "./publish-queue.js";
import { successorOf, writerId } from "./writer-id.js";

/** What a checkpoint holds of an outbox, besides the entries themselves. */
export interface OutboxRecord {
  readonly state: OutboxState;
  readonly writer: Identity;
  /** The numbers of the stored entries, in order. */
  readonly entries: readonly number[];
}

/** Where a runner keeps one outbox. What is written becomes durable with the next checkpoint. */
export interface OutboxStore {
  readonly restored: OutboxRecord;
  /** True if the sink is new to a job that has run before. */
  readonly isAdded: boolean;
  /** An entry that was restored, or one that was put and didn't fit in `memory`. */
  get(number: number): StoredEntry;
  put(entry: StoredEntry): void;
  delete(number: number): void;
  save(record: OutboxRecord): void;
}

export interface OutboxHost extends Pick<PublisherContext, "signal" | "log" | "durable" | "guarantee"> {
  readonly graph: Graph;
  readonly clock: Clock;
  readonly allowRepeats: boolean;
  /** Past this many bytes, waiting entries are read back from the store when their turn comes. */
  readonly memory: number;
  /** Milliseconds for which a publisher isn't told of checkpoints that have no output. */
  readonly quietFor?: number;
  /** Sends what a server has rejected to `p.failures`. */
  reject(step: Step<WriteOp>, failures: Failure[]): void;
  /** Something has been published, or a publish has failed. */
  onPublished(error?: { thrown: unknown }): void;
}

/** One lane of a committed sink. */
export class Outbox {
  /** How many records the server has rejected. */
  rejections = 0;
  private queue: PublishQueue;
  private writer: Identity;
  private readonly belowFailures: boolean;
  private stored: number[];
  /** Those up to this were published, and their rejections reported, before the present checkpoint began. */
  private removable = 0;
  private recovered: { unpublished: StoredEntry[]; rejected: readonly Rejection[] } | undefined;
  /** Stored and not yet handed to the queue, oldest first. */
  private readonly waiting: { number: number; entry: StoredEntry | undefined }[] = [];
  private waitingBytes = 0;
  /** How far durable checkpoints reach, and what to tell the publisher once it has all that. */
  private committed: { upTo: number; progress: PublishProgress } | undefined;
  private told = { completeUntil: -Infinity, at: -Infinity };
  private publishing = 0;

  constructor(
    readonly step: Step<WriteOp>,
    private readonly lane: number,
    private readonly store: OutboxStore,
    private readonly host: OutboxHost,
  ) {
    const { state, writer, entries } = store.restored;
    const root = failuresOf(host.graph);
    this.belowFailures = root !== undefined && downstreamOf(host.graph, [root.index]).has(step.index);
    this.writer = writer;
    this.stored = [...entries];
    this.queue = this.newQueue(state, store.isAdded);
  }

  /** The bytes that wait for the publisher. */
  get backlog(): number {
    return this.queue.bytes;
  }

  /** True if it holds output that it may not, or has no room to, publish yet. */
  get hasWaiting(): boolean {
    return this.waiting.length > 0;
  }

  /** True if nothing that a durable checkpoint holds is left to publish. */
  get isIdle(): boolean {
    return this.publishing === 0 && !this.committed;
  }

  /** True once all that an earlier run left is published. */
  get hasCaughtUp(): boolean {
    return this.queue.published >= (this.store.restored.entries.at(-1) ?? 0);
  }

  /** True once a durable checkpoint holds the end of its input. */
  get hasEnded(): boolean {
    return this.told.completeUntil === Infinity;
  }

  /** Fences the old writer and reads its marker. It publishes nothing. */
  async recover(): Promise<void> {
    const pending = this.stored.map((number) => this.store.get(number));
    try {
      this.recovered = await this.queue.recover(pending);
    } catch (error) {
      const disagrees = error instanceof MillraceError && error.code.startsWith("MARKER_");
      if (!disagrees || !this.host.allowRepeats) throw error;
      // Only this lane gets a new writer: another may have unfinished files under its old one.
      await this.queue.close();
      this.writer = successorOf(this.writer.id, this.host.clock.wall());
      this.queue = this.newQueue({ ...this.store.restored.state, marked: 0 }, true);
      this.recovered = await this.queue.recover(pending);
      this.host.log.warn(`The sink "${this.step.name}" goes on as a new writer, and may repeat output.`);
    }
    this.save();
  }

  /** Publishes what the last run had committed and not yet published. */
  resume(): void {
    const { unpublished = [], rejected = [] } = this.recovered ?? {};
    this.recovered = undefined;
    if (rejected.length > 0) this.reject(rejected);
    this.release(unpublished);
  }

  /** Call as the barriers go out: whatever has been reported by now is in front of them. */
  beginCheckpoint(): void {
    this.removable = this.queue.published;
  }

  /** Stores output, for a checkpoint to hold. */
  add(payloads: readonly Uint8Array[], checkpoint: number): void {
    for (const entry of this.queue.number(payloads, checkpoint)) {
      this.store.put(entry);
      this.stored.push(entry.number);
      const fits = this.waitingBytes < this.host.memory;
      if (fits) this.waitingBytes += entry.payload.length;
      this.waiting.push({ number: entry.number, entry: fits ? entry : undefined });
    }
  }

  /** For at-least-once: publishes output that no checkpoint holds. */
  publishNow(payloads: readonly Uint8Array[], checkpoint: number): void {
    if (payloads.length > 0) this.release(this.queue.number(payloads, checkpoint));
  }

  /** Brings the store up to date, and returns the number of the last entry that the checkpoint holds. */
  snapshot(): number {
    for (const number of this.stored) if (number <= this.removable) this.store.delete(number);
    this.stored = this.stored.filter((number) => number > this.removable);
    this.save();
    return this.queue.state.nextNumber - 1;
  }

  /** The checkpoint that reaches `upTo` is durable. `completeUntil` is how far the sink's input had come in it. */
  commit(upTo: number, completeUntil: number, stopping: boolean): void {
    const at = this.host.clock.monotonic();
    const isNews = this.hasWaiting || stopping || completeUntil === Infinity;
    if (this.hasEnded || (!isNews && at - this.told.at < (this.host.quietFor ?? 0))) return;
    this.told = { completeUntil, at };
    const phase = this.hasEnded ? "ended" : stopping ? "stopping" : "running";
    this.committed = { upTo, progress: { completeUntil, phase } };
    this.pump();
  }

  /** Hands committed entries to the publisher, as far as `memory` has room. It may read the store. */
  pump(): void {
    const { committed, waiting } = this;
    if (!committed || this.backlog >= this.host.memory) return;
    const entries: StoredEntry[] = [];
    const hasMore = (): boolean => entries.length < waiting.length && waiting[entries.length].number <= committed.upTo;
    for (let bytes = 0; bytes < this.host.memory && hasMore(); bytes += entries[entries.length - 1].payload.length) {
      const { number, entry } = waiting[entries.length];
      this.waitingBytes -= entry?.payload.length ?? 0;
      entries.push(entry ?? this.store.get(number));
    }
    if (!hasMore()) this.committed = undefined;
    waiting.splice(0, entries.length);
    this.release(entries, this.committed ? undefined : committed.progress);
  }

  /** Resolves once all that is committed by now is published. */
  async flush(): Promise<void> {
    for (this.pump(); this.committed; this.pump()) await this.queue.flushed();
    await this.queue.flushed();
  }

  /** Resolves once the publisher has what it was handed, which makes room for `pump`. */
  waitForRoom(): Promise<void> {
    return this.queue.flushed();
  }

  close(): Promise<void> {
    return this.queue.close();
  }

  private get rejectionStopsJob(): boolean {
    return this.belowFailures || !failuresOf(this.host.graph);
  }

  private save(): void {
    this.store.save({ state: this.queue.state, writer: this.writer, entries: this.stored });
  }

  private newQueue(state: OutboxState, resumed: boolean): PublishQueue {
    const { step, lane, writer, belowFailures, rejectionStopsJob } = this;
    const { signal, log, durable, guarantee, graph } = this.host;
    const context = {
      ...{ step: step.name, signal, log, durable, guarantee, bounded: graph.bounded, belowFailures, rejectionStopsJob },
      ...{ writerId: writerId(writer.id, step.name, lane), lane, createdAt: writer.createdAt, resumed },
    };
    const sink = step.sink as CommittedSink<unknown, unknown>;
    return new PublishQueue(sink, context, state, (rejections) => this.reject(rejections));
  }

  private release(entries: readonly StoredEntry[], progress?: PublishProgress): void {
    this.publishing++;
    this.queue.release(entries, progress).then(
      () => {
        this.publishing--;
        this.host.onPublished();
      },
      (thrown: unknown) => this.host.onPublished({ thrown }),
    );
  }

  private reject(rejections: readonly Rejection[]): void {
    const failures = rejections.map(
      ({ error, input }): Failure => ({ step: this.step.name, error: toError(error), origin: undefined, input }),
    );
    this.rejections += failures.length;
    if (this.rejectionStopsJob) throw unhandledFailure(failures[0], this.belowFailures);
    this.host.reject(this.step, failures);
  }
}
