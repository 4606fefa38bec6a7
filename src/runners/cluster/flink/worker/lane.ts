// One lane of a committed sink. Its number is a key group, and its outbox is in that group's state, so after a rescale
// exactly one worker finds it.
import { ByteWriter } from "../../../../codecs/byte-writer.js";
import { decodeValue, encodeValue } from "../../../../codecs/value.js";
import type { CommittedSink, PublisherContext, PublishProgress, Rejection } from "../../../../graph/sink.js";
import type { Identity } from "../../../embedded/coordinator/records.js";
import {
  FRESH_OUTBOX,
  needsNewWriter,
  Outbox,
  type OutboxState,
  type StoredEntry,
  successorOf,
} from "../../../io/outbox.js";
import { writerId } from "../../../io/writer-id.js";
import type { FlinkStore } from "./flink-store.js";
import type { Lineage } from "./shared-state.js";

/** These follow the step's name in a key, like the kernel's own kinds. */
const LANE = 0xf0;
const ENTRY = 0xf1;
/** Past this much, waiting entries are read back from Flink's state when their turn comes. */
const MEMORY_BYTES = 32 * 1024 * 1024;

interface LaneRecord {
  readonly outbox: OutboxState;
  readonly entries: readonly number[];
  /** Set once the user has accepted repeats, and the lane has become a new writer. */
  readonly writer?: Identity;
}

export interface LaneHost {
  readonly store: FlinkStore;
  readonly lineage: Lineage;
  readonly allowRepeats: boolean;
  readonly context: Omit<PublisherContext, "step" | "writerId" | "lane" | "createdAt">;
  reject(step: string, rejections: readonly Rejection[]): void;
  /** Watches a publish that goes on in the background. */
  watch(publishing: Promise<void>): void;
}

function keyOf(step: string, kind: number, number = 0): Uint8Array {
  const key = new ByteWriter(64);
  const name = key.beginSection();
  key.utf8(step);
  key.endSection(name);
  key.byte(kind);
  key.varint(number);
  return key.take();
}

export function storeLane(store: FlinkStore, step: string, outbox: OutboxState, entries: readonly StoredEntry[]): void {
  for (const entry of entries) store.set(0, keyOf(step, ENTRY, entry.number), encodeValue(entry));
  const numbers = entries.map(({ number }) => number).sort((a, b) => a - b);
  store.set(0, keyOf(step, LANE), encodeValue({ outbox, entries: numbers } satisfies LaneRecord));
}

export class Lane {
  private outbox: Outbox;
  private writer: LaneRecord["writer"];
  /** The numbers of the entries that are in Flink's state. */
  private stored: number[];
  /** Not yet handed to the outbox, oldest first. */
  private readonly waiting: { number: number; entry: StoredEntry | undefined }[] = [];
  private waitingBytes = 0;
  /** How far completed checkpoints reach, and what to tell the publisher once it has all that. */
  private committed = 0;
  private progress: PublishProgress | undefined;
  private publishing = 0;
  private written: Buffer | undefined;

  /** Undefined if the group has never been a lane, unless `create` is set. */
  static find(
    sink: CommittedSink<unknown, unknown>,
    step: string,
    group: number,
    host: LaneHost,
    create: boolean,
  ): Lane | undefined {
    const bytes = host.store.startedEmpty ? undefined : host.store.get(group, keyOf(step, LANE));
    if (!bytes && !create) return undefined;
    return new Lane(
      sink,
      step,
      group,
      host,
      bytes ? (decodeValue(bytes) as LaneRecord) : { outbox: FRESH_OUTBOX, entries: [] },
    );
  }

  private constructor(
    private readonly sink: CommittedSink<unknown, unknown>,
    private readonly step: string,
    private readonly group: number,
    private readonly host: LaneHost,
    private readonly restored: LaneRecord,
  ) {
    this.writer = restored.writer;
    this.stored = [...restored.entries];
    this.outbox = this.newOutbox(restored.outbox, restored.outbox === FRESH_OUTBOX && !host.store.startedEmpty);
  }

  get published(): number {
    return this.outbox.published;
  }

  /** True if nothing that a completed checkpoint holds is left to publish. */
  get isCaughtUp(): boolean {
    return this.publishing === 0 && !this.progress;
  }

  get isBacklogged(): boolean {
    return this.outbox.bytes >= MEMORY_BYTES;
  }

  get hasWaiting(): boolean {
    return this.waiting.length > 0;
  }

  /** Fences the old writer, and publishes what it had left. */
  async recover(): Promise<void> {
    const pending = this.stored.map((number) => this.load(number));
    const { unpublished, rejected } = await this.outbox.recover(pending).catch(async (error: unknown) => {
      if (!(this.host.allowRepeats && needsNewWriter(error))) throw error;
      await this.outbox.close();
      this.writer = successorOf(this.identity.id);
      this.host.context.log.warn(`The sink "${this.step}" goes on as a new writer, and may repeat output.`);
      this.outbox = this.newOutbox({ ...this.restored.outbox, marked: 0 }, true);
      return this.outbox.recover(pending);
    });
    if (rejected.length > 0) this.host.reject(this.step, rejected);
    await this.outbox.release(unpublished);
  }

  /** Stores output, for a checkpoint to hold. */
  add(payloads: readonly Uint8Array[], checkpoint: number): void {
    for (const entry of this.outbox.number(payloads, checkpoint)) {
      this.host.store.set(this.group, keyOf(this.step, ENTRY, entry.number), encodeValue(entry));
      this.stored.push(entry.number);
      const fits = this.waitingBytes < MEMORY_BYTES;
      if (fits) this.waitingBytes += entry.payload.length;
      this.waiting.push({ number: entry.number, entry: fits ? entry : undefined });
    }
  }

  /** For at-least-once: publishes output that no checkpoint holds. */
  publishNow(payloads: readonly Uint8Array[], checkpoint: number): void {
    if (payloads.length > 0) this.release(this.outbox.number(payloads, checkpoint));
  }

  /** Forgets the entries up to `removable`, and returns the number that the checkpoint reaches. */
  snapshot(removable: number): number {
    const { store } = this.host;
    for (const number of this.stored) if (number <= removable) store.set(this.group, keyOf(this.step, ENTRY, number));
    this.stored = this.stored.filter((number) => number > removable);
    const record = encodeValue({
      outbox: this.outbox.state,
      entries: this.stored,
      writer: this.writer,
    } satisfies LaneRecord);
    if (!this.written?.equals(record)) store.set(this.group, keyOf(this.step, LANE), record);
    this.written = record;
    return this.outbox.state.nextNumber - 1;
  }

  commit(upTo: number, progress: PublishProgress): void {
    this.committed = upTo;
    this.progress = progress;
    this.pump();
  }

  /** Hands committed entries to the outbox, as far as it has room. */
  pump(): void {
    if (!this.progress || this.isBacklogged) return;
    const entries: StoredEntry[] = [];
    const hasMore = (): boolean =>
      this.waiting.length > entries.length && this.waiting[entries.length].number <= this.committed;
    for (let bytes = 0; bytes < MEMORY_BYTES && hasMore(); bytes += (entries.at(-1) as StoredEntry).payload.length) {
      const { number, entry } = this.waiting[entries.length];
      this.waitingBytes -= entry?.payload.length ?? 0;
      entries.push(entry ?? this.load(number));
    }
    const progress = hasMore() ? undefined : this.progress;
    this.waiting.splice(0, entries.length);
    if (progress) this.progress = undefined;
    this.release(entries, progress);
  }

  settle(): Promise<void> {
    return this.outbox.settle();
  }

  close(): Promise<void> {
    return this.outbox.close();
  }

  private release(entries: readonly StoredEntry[], progress?: PublishProgress): void {
    this.publishing++;
    this.host.watch(this.outbox.release(entries, progress).then(() => void this.publishing--));
  }

  private load(number: number): StoredEntry {
    return decodeValue(this.host.store.get(this.group, keyOf(this.step, ENTRY, number)) as Uint8Array) as StoredEntry;
  }

  private get identity(): Identity {
    return this.writer ?? (this.host.lineage.writers.get(this.step) as Identity);
  }

  private newOutbox(state: OutboxState, resumed: boolean): Outbox {
    const { step, group, host } = this;
    const { id, createdAt } = this.identity;
    const context = { ...host.context, step, lane: group, createdAt, resumed, writerId: writerId(id, step, group) };
    return new Outbox(this.sink, context, state, (rejections) => host.reject(step, rejections));
  }
}
