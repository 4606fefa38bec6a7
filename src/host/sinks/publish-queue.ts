// One writer's publisher, and the entries that wait for it. It gives out their numbers, and checks the sink's marker.

import { MillraceError } from "../../base/errors.js";
import type { OutboxState, StoredEntry } from "../../checkpoint/positions.js";
import { decodeValue } from "../../codecs/value.js";
import type {
  CommittedSink,
  OutboxEntry,
  Publisher,
  PublisherContext,
  PublishProgress,
  Rejection,
} from "../../graph/sink.js";
import { connectorError } from "../../graph/step-errors.js";
import { areSameLane } from "./writer-id.js";

/** One call of `publish` takes entries up to about this size. */
const PUBLISH_BYTES = 8 * 1024 * 1024;
/** An at-least-once run uses numbers that no checkpoint knows of, so the next run starts this far on. */
const UNRECORDED_NUMBERS = 2 ** 32;

function decoded(entries: readonly StoredEntry[]): OutboxEntry<unknown>[] {
  return entries.map((entry) => ({ ...entry, payload: decodeValue(entry.payload) }));
}

export class PublishQueue {
  /** The last entry that has been published. */
  published = 0;
  /** Of the entries that wait to be published. */
  bytes = 0;
  private publisher: Publisher<unknown> | undefined;
  private opening: Promise<Publisher<unknown>> | undefined;
  private nextNumber: number;
  private marked: number;
  private waiting: StoredEntry[] = [];
  /** To be told with the last of the waiting entries. */
  private progress: PublishProgress | undefined;
  private lastProgress: PublishProgress = { completeUntil: -Infinity, phase: "running" };
  private publishing: Promise<void> = Promise.resolve();

  constructor(
    private readonly sink: CommittedSink<unknown, unknown>,
    private readonly context: PublisherContext,
    restored: OutboxState,
    /** It may throw, which fails the publish and keeps the entries. */
    private readonly onRejected: (rejections: readonly Rejection[]) => void,
  ) {
    this.nextNumber = restored.nextNumber + (restored.eager ? UNRECORDED_NUMBERS : 0);
    this.marked = restored.marked;
  }

  get state(): OutboxState {
    return { nextNumber: this.nextNumber, marked: this.marked, eager: this.context.guarantee === "at-least-once" };
  }

  /**
   * Fences the old writer and reads its marker. Returns the pending entries that are still to be released, and the
   * rejections among the others. Throws MARKER_AHEAD or MARKER_MISSING if the sink and the checkpoint disagree.
   */
  async recover(
    pending: readonly StoredEntry[],
  ): Promise<{ unpublished: StoredEntry[]; rejected: readonly Rejection[] }> {
    const { step, guarantee, writerId } = this.context;
    const isSameLane = (other: string): boolean => areSameLane(other, writerId);
    const resumed = this.context.resumed === true || this.nextNumber - 1 > pending.length;
    try {
      this.context.signal.throwIfAborted();
      this.opening = Promise.resolve(this.sink.publisher({ ...this.context, isSameLane, resumed }));
      this.publisher = await this.opening;
      const marker = await this.publisher.recover?.(decoded(pending));
      this.published = marker?.published ?? 0;
      if (marker) this.checkMarker(guarantee === "exactly-once");
      return { unpublished: pending.filter(({ number }) => number > this.published), rejected: marker?.rejected ?? [] };
    } catch (error) {
      throw connectorError(step, error);
    }
  }

  number(payloads: readonly Uint8Array[], checkpoint: number): StoredEntry[] {
    return payloads.map((payload) => ({ number: this.nextNumber++, checkpoint, payload }));
  }

  /**
   * Publishes entries, after those released earlier, and resolves without waiting for later ones: under a steady stream
   * there are always more. Once one publish has failed, all later ones do.
   */
  release(entries: readonly StoredEntry[], progress?: PublishProgress): Promise<void> {
    for (const entry of entries) {
      this.waiting.push(entry);
      this.bytes += entry.payload.length;
    }
    this.progress = progress ?? this.progress;
    const last = entries.at(-1)?.number ?? 0;
    const isDue = (): boolean =>
      (this.waiting[0]?.number ?? Infinity) <= last || (progress !== undefined && progress === this.progress);
    this.publishing = this.publishing.then(async () => {
      while (isDue()) await this.publishNext();
    });
    return this.publishing;
  }

  /** Resolves once all that has been released so far is published. */
  flushed(): Promise<void> {
    return this.publishing;
  }

  async close(): Promise<void> {
    await this.publishing.catch(() => {});
    try {
      await (await this.opening?.catch(() => undefined))?.close?.();
    } catch (error) {
      throw connectorError(this.context.step, error);
    }
  }

  private checkMarker(mustExist: boolean): void {
    const advice = "To go on and accept repeated output, pass --allow-repeats.";
    const sink = `The sink "${this.context.step}"`;
    if (this.published >= this.nextNumber) {
      throw new MillraceError(
        "MARKER_AHEAD",
        `${sink} has published more than this state knows of, as after an older savepoint. ${advice}`,
      );
    }
    if (mustExist && this.published < this.marked) {
      throw new MillraceError(
        "MARKER_MISSING",
        `${sink} has lost its record of what this job has published, or now points elsewhere. ${advice}`,
      );
    }
  }

  /** Takes all that is waiting, whoever released it, up to the size of one call. */
  private async publishNext(): Promise<void> {
    this.context.signal.throwIfAborted();
    let [count, bytes] = [0, 0];
    while (count < this.waiting.length && bytes < PUBLISH_BYTES) bytes += this.waiting[count++].payload.length;
    const entries = this.waiting.splice(0, count);
    if (this.waiting.length === 0 && this.progress) [this.lastProgress, this.progress] = [this.progress, undefined];
    try {
      const rejections = await this.publisher?.publish(decoded(entries), this.lastProgress);
      if (rejections?.length) this.onRejected(rejections);
      // The publisher may have taken the entries back, so they must not count as published.
      if (rejections?.length && this.context.rejectionStopsJob) throw rejections[0].error;
    } catch (error) {
      throw connectorError(this.context.step, error);
    }
    this.bytes -= bytes;
    this.published = entries.at(-1)?.number ?? this.published;
    if (this.context.guarantee === "exactly-once") this.marked = Math.max(this.marked, this.published);
  }
}
