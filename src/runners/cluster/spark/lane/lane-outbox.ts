// One lane's outbox of one sink, in Spark's state. Spark starts a batch only when the one before has committed, so each
// batch begins by publishing what it finds there. If it is run again, the sink's marker says what is left to do.
import { damaged } from "../../../../codecs/byte-reader.js";
import { readValue, writeValue } from "../../../../codecs/value.js";
import type { CommittedSink, PublisherContext, Rejection } from "../../../../graph/sink.js";
import { type KeyedStore, SHARED_GROUP } from "../../../../kernel/keyed-store.js";
import { StepStore } from "../../../../kernel/state/step-store.js";
import {
  FRESH_OUTBOX,
  needsNewWriter,
  Outbox,
  type OutboxState,
  type StoredEntry,
  successorOf,
} from "../../../io/outbox.js";
import { writerId } from "../../../io/writer-id.js";
import type { LaneSettings } from "../micro-batch.js";

const GROUP = SHARED_GROUP + 1;
const [HEAD, ENTRY] = [0, 1];
/** Entries go to the store, and come back from it, about this much at a time. */
const SLICE_BYTES = 8 * 1024 * 1024;

/** A stored format. */
interface Head {
  readonly version: 1;
  stateId: string;
  createdAt: number;
  state: OutboxState;
  /** The entries from this one on are in the store. */
  first: number;
  completeUntil: number;
  /** True once the publisher has heard that the input is over. */
  ended: boolean;
}

export type OutboxContext = Omit<PublisherContext, "writerId" | "createdAt" | "guarantee" | "durable">;

export class LaneOutbox {
  private readonly store: StepStore;
  private readonly head: Head;
  /** True if the sink is new to a job that has run before. */
  private readonly isAdded: boolean;
  private outbox: Outbox | undefined;
  private unstoredBytes = 0;

  constructor(
    private readonly sink: CommittedSink<unknown, unknown>,
    private readonly context: OutboxContext,
    private readonly settings: LaneSettings,
    store: KeyedStore,
    private readonly onRejected: (rejections: readonly Rejection[]) => void,
  ) {
    const { stateId, createdAt } = settings;
    this.store = new StepStore(context.step, store);
    const stored = this.store.get(GROUP, HEAD, 0);
    this.isAdded = !stored && !store.startedEmpty;
    this.head = stored
      ? (readValue(stored) as Head)
      : { version: 1, stateId, createdAt, state: FRESH_OUTBOX, first: 1, completeUntil: -Infinity, ended: false };
  }

  get ended(): boolean {
    return this.head.ended;
  }

  /** True if the next batch has something to tell the publisher. */
  get publishes(): boolean {
    const { first, state, completeUntil, ended } = this.head;
    return !ended && (first < state.nextNumber || completeUntil === Infinity);
  }

  async publish(stopping: boolean): Promise<void> {
    const { head } = this;
    if (head.ended) return;
    this.outbox ??= await this.recover();
    const { outbox } = this;
    let [entries, bytes]: [StoredEntry[], number] = [[], 0];
    for (; head.first < head.state.nextNumber; head.first++) {
      if (head.first > outbox.published) bytes += entries[entries.push(this.entry(head.first)) - 1].payload.length;
      this.store.set(GROUP, ENTRY, head.first);
      if (bytes < SLICE_BYTES) continue;
      await outbox.release(entries);
      [entries, bytes] = [[], 0];
    }
    const { completeUntil } = head;
    head.ended = completeUntil === Infinity;
    await outbox.release(entries, { completeUntil, phase: head.ended ? "ended" : stopping ? "stopping" : "running" });
  }

  add(payload: Uint8Array, batch: number): void {
    for (const { number, checkpoint } of this.outbox?.number([payload], batch + 1) ?? []) {
      this.store.set(GROUP, ENTRY, number, (out) => {
        out.varint(checkpoint);
        out.bytes(payload);
      });
    }
    this.unstoredBytes += payload.length;
    if (this.unstoredBytes >= SLICE_BYTES) this.flush();
  }

  completeUntil(time: number): void {
    this.head.completeUntil = Math.max(this.head.completeUntil, time);
  }

  save(): void {
    this.head.state = this.outbox?.state ?? this.head.state;
    this.store.set(GROUP, HEAD, 0, (out) => writeValue(out, this.head));
    this.flush();
  }

  async close(): Promise<void> {
    await this.outbox?.close();
  }

  private flush(): void {
    this.store.flush();
    this.unstoredBytes = 0;
  }

  private entry(number: number): StoredEntry {
    const input = this.store.get(GROUP, ENTRY, number);
    if (!input) throw damaged(`the outbox of "${this.context.step}" lacks entry ${number}`);
    return { number, checkpoint: input.varint(), payload: Buffer.from(input.bytes(input.end - input.position)) };
  }

  private async recover(mayRepeat = this.settings.allowRepeats): Promise<Outbox> {
    const { head, context, settings } = this;
    const identity = { writerId: writerId(head.stateId, context.step, context.lane), createdAt: head.createdAt };
    const whole = { ...context, ...identity, durable: settings.durable, guarantee: "exactly-once" as const };
    const outbox = new Outbox(this.sink, { ...whole, resumed: this.isAdded }, head.state, this.onRejected);
    const pending = Array.from({ length: head.state.nextNumber - head.first }, (_, i) => this.entry(head.first + i));
    try {
      const { rejected } = await outbox.recover(pending);
      if (rejected.length > 0) this.onRejected(rejected);
      return outbox;
    } catch (error) {
      if (!(mayRepeat && needsNewWriter(error))) throw error;
      await outbox.close();
      ({ id: head.stateId, createdAt: head.createdAt } = successorOf(head.stateId));
      context.log.warn(`The sink "${context.step}" goes on as a new writer, and may repeat output.`);
      head.state = { ...head.state, marked: 0 };
      return this.recover(false);
    }
  }
}
