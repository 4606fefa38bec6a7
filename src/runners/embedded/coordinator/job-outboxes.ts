import type { JobRecord, RecordChanges, RecordSource } from "../../../checkpoint/records.js";
import { readRecords, recordName } from "../../../checkpoint/records.js";
import { encodeValue } from "../../../codecs/value.js";
import type { Failure } from "../../../graph/context.js";
import { failuresOf, stepsOf } from "../../../graph/graph.js";
import { unhandledFailure } from "../../../graph/step-errors.js";
import type { OutboxHost } from "../../../host/sinks/outbox.js";
import { Outbox } from "../../../host/sinks/outbox.js";
import type { SinkOutput } from "../protocol.js";
import { RecordOutboxStore } from "./outbox-store.js";

/** A publisher hears of a checkpoint with no output about once a second, so that it can finish its files. */
const QUIET_MILLIS = 900;

export interface OutboxesHost extends Omit<OutboxHost, "memory" | "reject"> {
  /** The last checkpoint that the store holds. One with nothing to write doesn't count. */
  lastCommitted(): number;
  /** Sends failures, as one stored value, to `p.failures`. */
  report(failures: Uint8Array): void;
}

/** The coordinator's side of every committed sink. Each has one outbox, however many workers encode for it. */
export class JobOutboxes {
  private readonly outboxes: Outbox[];
  /** Reported since the present checkpoint began. */
  private uncovered: Failure[];

  constructor(
    job: JobRecord,
    store: RecordSource | undefined,
    private readonly records: RecordChanges,
    private readonly host: OutboxesHost,
  ) {
    this.uncovered = readRecords<Failure[]>(store, "rejected")[0] ?? [];
    // The coordinator takes no checkpoint while the backlog is large, so all entries fit.
    const shared: OutboxHost = {
      ...{ ...host, memory: Infinity, quietFor: QUIET_MILLIS },
      reject: (_, failures) => {
        this.uncovered = this.uncovered.concat(failures);
        host.report(encodeValue(failures));
      },
    };
    this.outboxes = stepsOf(host.graph, "write")
      .filter(({ sink }) => sink.delivery === "committed")
      .map(
        (step) => new Outbox(step, 0, new RecordOutboxStore(step.name, store, records, job, host.clock.wall()), shared),
      );
  }

  /** How much is waiting to be published. */
  get backlog(): number {
    return this.outboxes.reduce((sum, { backlog }) => sum + backlog, 0);
  }

  get haveCaughtUp(): boolean {
    return this.outboxes.every(({ hasCaughtUp }) => hasCaughtUp);
  }

  rejectionsOf(step: number): number {
    return this.outboxOf(step)?.rejections ?? 0;
  }

  async recover(): Promise<void> {
    // The pipeline may no longer read what the last run had set aside.
    if (this.uncovered.length > 0 && !failuresOf(this.host.graph)) throw unhandledFailure(this.uncovered[0], false);
    for (const outbox of this.outboxes) await outbox.recover();
  }

  resume(): void {
    if (this.uncovered.length > 0) this.host.report(encodeValue(this.uncovered));
    for (const outbox of this.outboxes) outbox.resume();
  }

  publishNow(outputs: readonly SinkOutput[]): void {
    // Sinks order their writes by it, so it must not be higher than any that the next run would give.
    const checkpoint = this.host.lastCommitted() + 1;
    for (const { step, payloads } of outputs) this.outboxOf(step)?.publishNow(payloads, checkpoint);
  }

  beginCheckpoint(): void {
    for (const outbox of this.outboxes) outbox.beginCheckpoint();
    this.uncovered = [];
  }

  /** Adds the workers' output to the next commit. Call the result once that is durable, to publish it. */
  async record(outputs: readonly SinkOutput[], checkpoint: number, stopping: boolean): Promise<() => void> {
    const eager = this.host.guarantee === "at-least-once";
    if (eager) {
      this.publishNow(outputs);
      await this.flush();
    }
    // Published entries leave no trace in the store, so their rejections have to.
    this.records.update(recordName("rejected"), eager ? this.uncovered : []);
    const commits = this.outboxes.map((outbox) => {
      const own = outputs.filter(({ step }) => step === outbox.step.index);
      for (const { payloads } of eager ? [] : own) outbox.add(payloads, checkpoint);
      const upTo = outbox.snapshot();
      return () => outbox.commit(upTo, Math.min(...own.map(({ completeUntil }) => completeUntil)), stopping);
    });
    return () => {
      for (const commit of commits) commit();
    };
  }

  async flush(): Promise<void> {
    for (const outbox of this.outboxes) await outbox.flush();
  }

  close(): Promise<void>[] {
    return this.outboxes.map((outbox) => outbox.close());
  }

  private outboxOf(step: number): Outbox | undefined {
    return this.outboxes.find((outbox) => outbox.step.index === step);
  }
}
