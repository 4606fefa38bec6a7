import type { Outage } from "../cluster/cluster.js";
import { showPartition, type TopicPartition } from "../cluster/topics.js";
import type { Address } from "../connection-options.js";
import type { OnDamage, RecordBatch } from "../records/record-batch.js";
import type { KafkaPosition } from "./position.js";

/** What the objects of a queued batch take, so that many tiny batches fill a feed too. */
const BATCH_OVERHEAD = 200;

/** The fetched and still unread batches of one partition. A fetcher fills it and one reader empties it. */
export class Feed implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly where: string;
  topicId: string;
  /** The next offset to fetch. */
  offset: number;
  /** Nothing is fetched from here on. */
  end: number;
  /** As of the last fetch, or -1 before the first. */
  highWatermark = -1;
  /** True if the last fetch took all that could be read. */
  drained = false;
  /** True while its broker doesn't answer. */
  away = false;
  /** Where to go on after a loss. Nothing is fetched until the reader has emptied the feed and made the jump. */
  jump: { topicId: string; offset: number } | undefined;
  /** For the reader to throw, once it has emptied the feed. */
  error: unknown;
  queuedBytes = 0;
  queuedRecords = 0;

  // The fetcher's notes.
  leader: Address | undefined;
  /** Undefined if a damaged batch is an error. */
  onDamage: OnDamage | undefined;
  busy = false;
  outage: Outage | undefined;
  /** When its topic was last known to be the same one. */
  heardAt = 0;

  private batches: RecordBatch[] = [];
  private head = 0;
  private wake: (() => void) | undefined;

  constructor({ topic, partition, topicId, offset }: Omit<KafkaPosition, "version">, end: number) {
    this.topic = topic;
    this.partition = partition;
    this.where = showPartition(this);
    this.topicId = topicId;
    this.offset = offset;
    this.end = end;
  }

  /** Whether a fetch should be sent, for a feed that may hold `share` bytes. */
  wants(share: number): boolean {
    return !this.busy && !this.error && !this.jump && this.offset < this.end && this.queuedBytes < share;
  }

  push(batch: RecordBatch): void {
    this.batches.push(batch);
    this.queuedBytes += batch.end - batch.start + BATCH_OVERHEAD;
    this.queuedRecords += batch.count;
  }

  peek(): RecordBatch | undefined {
    return this.head < this.batches.length ? this.batches[this.head] : undefined;
  }

  /** Drops the batch that `peek` gave. */
  shift(): void {
    const batch = this.batches[this.head++];
    this.queuedBytes -= batch.end - batch.start + BATCH_OVERHEAD;
    this.queuedRecords -= batch.count;
    if (this.head * 2 < this.batches.length) return;
    this.batches = this.batches.slice(this.head);
    this.head = 0;
  }

  markAway(): void {
    this.away = true;
    this.notify();
  }

  /** Resolves at the next `notify`. */
  changed(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
    });
  }

  notify(): void {
    this.wake?.();
    this.wake = undefined;
  }
}
