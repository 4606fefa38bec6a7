// The outboxes of one level in one partition. Spark starts a batch only when the one before has committed, so each batch
// begins by publishing what it finds in them. If it is run again, the sink's marker says what is left to do.

import { SYSTEM_CLOCK } from "../../../base/clock.js";
import type { Logger } from "../../../base/log.js";
import { Batch } from "../../../batch/batch.js";
import { Outbox } from "../../../host/sinks/outbox.js";
import type { KeyedStore } from "../../../state/keyed-store.js";
import type { Layout, OutboxPlace, Route } from "../layout.js";
import type { PartitionSettings } from "../micro-batch.js";
import { SLICE_BYTES, SparkOutboxStore } from "./outbox-store.js";
import type { Router } from "./router.js";

interface Entry {
  readonly store: SparkOutboxStore;
  readonly outbox: Outbox;
  isOpen: boolean;
}

export class LevelOutboxes {
  /** By the index of the sink's step. A `single` sink has one in the first partition only. */
  private readonly byStep = new Map<number, Entry>();
  private readonly places: OutboxPlace[];

  constructor(
    layout: Layout,
    { level, partition }: { level: number; partition: number },
    private readonly router: Router,
    {
      settings,
      store,
      signal,
      log,
    }: { settings: PartitionSettings; store: KeyedStore; signal: AbortSignal; log: Logger },
  ) {
    this.places = layout.outboxes.filter((place) => place.level === level);
    for (const { step, rejections } of this.places) {
      if (step.sink.single && partition > 0) continue;
      const own = new SparkOutboxStore(step.name, store, settings);
      const outbox = new Outbox(step, partition, own, {
        ...{ graph: layout.plan.graph, clock: SYSTEM_CLOCK, signal, log, memory: SLICE_BYTES },
        ...{ durable: settings.durable, allowRepeats: settings.allowRepeats, guarantee: "exactly-once" },
        reject: (_, failures) =>
          router.send(rejections as Route, new Batch(failures, new Float64Array(failures.length))),
        // Each batch waits for its publishing, and gets the error there.
        onPublished() {},
      });
      this.byStep.set(step.index, { store: own, outbox, isOpen: false });
    }
  }

  get haveEnded(): boolean {
    return [...this.byStep.values()].every(({ store }) => store.ended);
  }

  /** True if the next batch has something to tell a publisher. */
  get publishes(): boolean {
    return [...this.byStep.values()].some(
      ({ store, outbox }) => !store.ended && (outbox.hasWaiting || store.completeUntil === Infinity),
    );
  }

  rejectionsOf(step: number): number {
    return this.byStep.get(step)?.outbox.rejections ?? 0;
  }

  async publish(stopping: boolean): Promise<void> {
    await Promise.all(Array.from(this.byStep.values(), (entry) => this.publishOne(entry, stopping)));
    for (const { step, rejections } of this.places)
      if (rejections && this.byStep.get(step.index)?.store.ended !== false) this.router.send(rejections, Infinity);
  }

  /** Takes a sink's encoded output, or how far its input has come. */
  receive(step: number, message: Uint8Array | number, batch: number): void {
    const entry = this.byStep.get(step);
    if (!entry?.isOpen) return;
    if (typeof message === "number") entry.store.completeUntil = Math.max(entry.store.completeUntil, message);
    else entry.outbox.add([message], batch + 1);
  }

  snapshot(): void {
    for (const { outbox, isOpen } of this.byStep.values()) if (isOpen) outbox.snapshot();
  }

  async close(): Promise<void> {
    for (const { outbox } of this.byStep.values()) await outbox.close();
  }

  private async publishOne(entry: Entry, stopping: boolean): Promise<void> {
    const { store, outbox } = entry;
    if (store.ended) return;
    if (!entry.isOpen) {
      await outbox.recover();
      outbox.resume();
      entry.isOpen = true;
    }
    outbox.commit(Infinity, store.completeUntil, stopping);
    await outbox.flush();
    store.ended = outbox.hasEnded;
    outbox.beginCheckpoint();
  }
}
