import { toError } from "../../../base/errors.js";
import type { Logger } from "../../../base/log.js";
import { encodeValue } from "../../../codecs/value.js";
import type { Failure } from "../../../graph/context.js";
import { downstreamOf, type Graph, type Step } from "../../../graph/graph.js";
import type { Rejection } from "../../../graph/sink.js";
import { unhandledFailure } from "../../../kernel/step-errors.js";
import { FRESH_OUTBOX, Outbox, type OutboxState, type StoredEntry } from "../../io/outbox.js";
import { writerId } from "../../io/writer-id.js";
import type { SinkOutput } from "../protocol.js";
import { type JobRecord, type RecordChanges, type RecordSource, readRecords, recordName } from "./records.js";

/** A publisher hears of a checkpoint with no output about this often, so that it can finish its files. */
const PROGRESS_MILLIS = 1000;

export interface OutboxesHost {
  readonly durable: boolean;
  readonly guarantee: "exactly-once" | "at-least-once";
  readonly signal: AbortSignal;
  readonly log: Logger;
  /** Sends failures, as one stored value, to `p.failures`. */
  report(failures: Uint8Array): void;
  /** Something has been published, or a publish has failed. */
  onPublished(error?: { thrown: unknown }): void;
}

class Lane {
  /** The numbers of the entries that are in the store. */
  stored: number[] = [];
  /** Those up to this were published, and their rejections reported, before the present checkpoint began. */
  removable = 0;
  told = { completeUntil: -Infinity, at: 0 };
  rejections = 0;
  recovered: { unpublished: StoredEntry[]; rejected: readonly Rejection[] } = { unpublished: [], rejected: [] };

  constructor(
    readonly step: Step,
    readonly outbox: Outbox,
  ) {}
}

/** The coordinator's side of every committed sink. Each has one publisher, however many workers encode for it. */
export class JobOutboxes {
  private readonly lanes = new Map<number, Lane>();
  /** Reported since the present checkpoint began. */
  private uncovered: Failure[];

  constructor(
    private readonly graph: Graph,
    job: JobRecord,
    private readonly store: RecordSource | undefined,
    private readonly records: RecordChanges,
    private readonly host: OutboxesHost,
    /** True for a writer that is new to its sink, though the state isn't. */
    forgetMarkers: boolean,
  ) {
    const { durable, guarantee, signal, log } = host;
    this.uncovered = readRecords<Failure[]>(store, "rejected")[0] ?? [];
    for (const step of graph.steps) {
      if (step.op !== "write" || step.sink.delivery !== "committed") continue;
      const restored = readRecords<OutboxState>(store, "outbox", step.name)[0] ?? FRESH_OUTBOX;
      const identity = { writerId: writerId(job.id, step.name, 0), lane: 0, createdAt: job.createdAt };
      const context = { step: step.name, signal, log, durable, bounded: graph.bounded, guarantee, ...identity };
      const state = forgetMarkers ? { ...restored, marked: 0 } : restored;
      const lane: Lane = new Lane(
        step,
        new Outbox(step.sink, context, state, (rejections) => this.reject(lane, rejections)),
      );
      this.lanes.set(step.index, lane);
    }
  }

  /** How much is waiting to be published. */
  get backlog(): number {
    return [...this.lanes.values()].reduce((sum, { outbox }) => sum + outbox.bytes, 0);
  }

  rejectionsOf(step: number): number {
    return this.lanes.get(step)?.rejections ?? 0;
  }

  /** Fences the old writers and reads their markers. It publishes nothing. */
  async recover(): Promise<void> {
    for (const lane of this.lanes.values()) {
      const pending = readRecords<StoredEntry>(this.store, "entry", lane.step.name).sort((a, b) => a.number - b.number);
      lane.stored = pending.map(({ number }) => number);
      lane.recovered = await lane.outbox.recover(pending);
      this.records.update(recordName("outbox", lane.step.name), lane.outbox.state);
    }
  }

  /** Publishes what the last run had committed and not yet published. */
  resume(): void {
    if (this.uncovered.length > 0) this.host.report(encodeValue(this.uncovered));
    for (const lane of this.lanes.values()) {
      const { unpublished, rejected } = lane.recovered;
      if (rejected.length > 0) this.reject(lane, rejected);
      this.watch(lane.outbox.release(unpublished.splice(0)));
    }
  }

  /** For at-least-once: publishes output that no checkpoint holds yet. */
  publishNow(outputs: readonly SinkOutput[], checkpoint: number): void {
    for (const { step, payloads } of outputs) {
      const { outbox } = this.lanes.get(step) as Lane;
      if (payloads.length > 0) this.watch(outbox.release(outbox.number(payloads, checkpoint)));
    }
  }

  /** Call as the barriers go out: whatever has been reported by now is in front of them. */
  beginCheckpoint(): void {
    for (const lane of this.lanes.values()) lane.removable = lane.outbox.published;
    this.uncovered = [];
  }

  /** Adds the workers' output to the next commit. Call the result once that is durable, to publish it. */
  async record(outputs: readonly SinkOutput[], checkpoint: number, stopping: boolean): Promise<() => void> {
    const eager = this.host.guarantee === "at-least-once";
    if (eager) {
      this.publishNow(outputs, checkpoint);
      await this.settle();
    }
    // Published entries leave no trace in the store, so their rejections have to.
    this.records.update(recordName("rejected"), eager ? this.uncovered : []);
    const releases = Array.from(this.lanes.values(), (lane) => {
      const { step, outbox } = lane;
      const own = outputs.filter((output) => output.step === step.index);
      const entries = eager
        ? []
        : outbox.number(
            own.flatMap(({ payloads }) => payloads),
            checkpoint,
          );
      for (const number of lane.stored)
        if (number <= lane.removable) this.records.delete(recordName("entry", step.name, number));
      lane.stored = [
        ...lane.stored.filter((number) => number > lane.removable),
        ...entries.map(({ number }) => number),
      ];
      for (const entry of entries) this.records.set(recordName("entry", step.name, entry.number), entry);
      this.records.update(recordName("outbox", step.name), outbox.state);
      const completeUntil = Math.min(...own.map((output) => output.completeUntil));
      return () => this.release(lane, entries, completeUntil, stopping);
    });
    return () => {
      for (const release of releases) release();
    };
  }

  async settle(): Promise<void> {
    for (const { outbox } of this.lanes.values()) await outbox.settle();
  }

  close(): Promise<void>[] {
    return Array.from(this.lanes.values(), ({ outbox }) => outbox.close());
  }

  private release(lane: Lane, entries: readonly StoredEntry[], completeUntil: number, stopping: boolean): void {
    const { told } = lane;
    const at = performance.now();
    const isNews =
      entries.length > 0 || stopping || completeUntil === Infinity || at - told.at >= PROGRESS_MILLIS * 0.9;
    if (!isNews || told.completeUntil === Infinity) return;
    lane.told = { completeUntil, at };
    const phase = completeUntil === Infinity ? "ended" : stopping ? "stopping" : "running";
    this.watch(lane.outbox.release(entries, { completeUntil, phase }));
  }

  private watch(publishing: Promise<void>): void {
    publishing.then(
      () => this.host.onPublished(),
      (thrown: unknown) => this.host.onPublished({ thrown }),
    );
  }

  private reject(lane: Lane, rejections: readonly Rejection[]): void {
    const step = lane.step.name;
    const failures = rejections.map(
      ({ error, input }): Failure => ({ step, error: toError(error), origin: undefined, input }),
    );
    lane.rejections += failures.length;
    const root = this.graph.steps.find(({ op }) => op === "failures");
    const isBelow = root !== undefined && downstreamOf(this.graph, [root.index]).has(lane.step.index);
    if (!root || isBelow) throw unhandledFailure(failures[0], isBelow);
    this.uncovered = this.uncovered.concat(failures);
    this.host.report(encodeValue(failures));
  }
}
