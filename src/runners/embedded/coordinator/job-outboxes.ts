import { toError } from "../../../base/errors.js";
import type { Logger } from "../../../base/log.js";
import { encodeValue } from "../../../codecs/value.js";
import type { Failure } from "../../../graph/context.js";
import { downstreamOf, type Graph, type Step, type WriteOp } from "../../../graph/graph.js";
import type { CommittedSink, Rejection } from "../../../graph/sink.js";
import { unhandledFailure } from "../../../kernel/step-errors.js";
import {
  FRESH_OUTBOX,
  needsNewWriter,
  Outbox,
  type OutboxState,
  rejectionRules,
  type StoredEntry,
  successorOf,
} from "../../io/outbox.js";
import { writerId } from "../../io/writer-id.js";
import type { SinkOutput } from "../protocol.js";
import {
  type Identity,
  type JobRecord,
  newIdentity,
  type RecordChanges,
  type RecordSource,
  readRecords,
  recordName,
} from "./records.js";

/** A publisher hears of a checkpoint with no output about this often, so that it can finish its files. */
const PROGRESS_MILLIS = 1000;

export interface OutboxesHost {
  readonly durable: boolean;
  readonly guarantee: "exactly-once" | "at-least-once";
  readonly allowRepeats: boolean;
  readonly signal: AbortSignal;
  readonly log: Logger;
  /** The last checkpoint that the store holds. One with nothing to write doesn't count. */
  lastCommitted(): number;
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
  /** The last entry that an earlier run left. */
  inherited = 0;
  recovered: { unpublished: StoredEntry[]; rejected: readonly Rejection[] } = { unpublished: [], rejected: [] };

  constructor(
    readonly step: Step<WriteOp>,
    readonly identity: Identity,
    readonly outbox: Outbox,
  ) {}

  get record(): OutboxState & Identity {
    return { ...this.outbox.state, ...this.identity };
  }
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
  ) {
    this.uncovered = readRecords<Failure[]>(store, "rejected")[0] ?? [];
    const isResumed = readRecords(store, "job").length > 0;
    for (const step of graph.steps) {
      if (step.op !== "write" || step.sink.delivery !== "committed") continue;
      const [stored] = readRecords<OutboxState & Identity>(store, "outbox", step.name);
      // A sink that is added may have the name of one that was dropped, whose marker is still out there.
      this.openLane(step, stored ?? FRESH_OUTBOX, stored ?? (isResumed ? newIdentity() : job), isResumed && !stored);
    }
  }

  /** How much is waiting to be published. */
  get backlog(): number {
    return [...this.lanes.values()].reduce((sum, { outbox }) => sum + outbox.bytes, 0);
  }

  /** True once all that an earlier run left is published. */
  get haveCaughtUp(): boolean {
    return [...this.lanes.values()].every(({ outbox, inherited }) => outbox.published >= inherited);
  }

  rejectionsOf(step: number): number {
    return this.lanes.get(step)?.rejections ?? 0;
  }

  /** Fences the old writers and reads their markers. It publishes nothing. */
  async recover(): Promise<void> {
    // The pipeline may no longer read what the last run had set aside.
    if (this.uncovered.length > 0 && !this.failuresRoot) throw unhandledFailure(this.uncovered[0], false);
    for (const lane of [...this.lanes.values()]) {
      try {
        await this.recoverLane(lane);
      } catch (error) {
        if (!(this.host.allowRepeats && needsNewWriter(error))) throw error;
        // Only this sink gets a new writer: another may have unfinished files under its old one.
        await lane.outbox.close();
        const state = { ...lane.outbox.state, marked: 0 };
        await this.recoverLane(this.openLane(lane.step, state, successorOf(lane.identity.id), true));
        this.host.log.warn(`The sink "${lane.step.name}" goes on as a new writer, and may repeat output.`);
      }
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
  publishNow(outputs: readonly SinkOutput[]): void {
    // Sinks order their writes by it, so it must not be higher than any that the next run would give.
    const checkpoint = this.host.lastCommitted() + 1;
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
      this.publishNow(outputs);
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
      this.records.update(recordName("outbox", step.name), lane.record);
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

  private get failuresRoot(): Step | undefined {
    return this.graph.steps.find(({ op }) => op === "failures");
  }

  private isBelowFailures(step: Step): boolean {
    const root = this.failuresRoot;
    return root !== undefined && downstreamOf(this.graph, [root.index]).has(step.index);
  }

  private openLane(step: Step<WriteOp>, state: OutboxState, { id, createdAt }: Identity, resumed: boolean): Lane {
    const { durable, guarantee, signal, log } = this.host;
    const writer = {
      writerId: writerId(id, step.name, 0),
      lane: 0,
      createdAt,
      resumed,
      ...rejectionRules(this.graph, this.isBelowFailures(step)),
    };
    const context = { step: step.name, signal, log, durable, bounded: this.graph.bounded, guarantee, ...writer };
    const sink = step.sink as CommittedSink<unknown, unknown>;
    const outbox = new Outbox(sink, context, state, (rejections) => this.reject(lane, rejections));
    const lane: Lane = new Lane(step, { id, createdAt }, outbox);
    this.lanes.set(step.index, lane);
    return lane;
  }

  private async recoverLane(lane: Lane): Promise<void> {
    const pending = readRecords<StoredEntry>(this.store, "entry", lane.step.name).sort((a, b) => a.number - b.number);
    lane.stored = pending.map(({ number }) => number);
    lane.inherited = lane.stored.at(-1) ?? 0;
    lane.recovered = await lane.outbox.recover(pending);
    this.records.update(recordName("outbox", lane.step.name), lane.record);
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
    const isBelow = this.isBelowFailures(lane.step);
    if (!this.failuresRoot || isBelow) throw unhandledFailure(failures[0], isBelow);
    this.uncovered = this.uncovered.concat(failures);
    this.host.report(encodeValue(failures));
  }
}
