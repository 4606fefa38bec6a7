// The test host of the kernel: a virtual clock, a store in memory, and a log of what a crash has to replay. The harness
// and `simulate` are built on it.
//
// The invariant: it runs the operators and the scheduler of production, and each action ends only once all that it
// leads to has happened. It has no coordinator, source or outbox, so it says nothing about connectors.

import { usageError } from "../base/errors.js";
import { copyValue } from "../codecs/value.js";
import type { Failure, LateElement } from "../graph/context.js";
import type { Graph, ReadOp, Step } from "../graph/graph.js";
import { stepsOf } from "../graph/graph.js";
import { readingRules } from "../graph/order.js";
import { Intake } from "../kernel/intake.js";
import { type UnfinishedCalls, unfinishedCalls } from "../kernel/unfinished.js";
import { MemoryStore } from "../storage/memory/memory-store.js";
import { MAX_TIME } from "../time/window.js";
import { Collected } from "./collected.js";
import { stepNamed } from "./swap.js";
import { elementAt, type TestElement } from "./test-element.js";
import { upgraded } from "./upgrade.js";
import { stuck, Workers, type WorkersHost } from "./workers.js";

/** Only the test moves the watermark. */
const HELD = { maxDelay: Infinity, maxAhead: Infinity, idle: Infinity };

export type Action =
  | {
      readonly type: "push";
      readonly source: string;
      readonly values: readonly unknown[];
      readonly timestamps?: readonly number[];
      readonly split?: number;
    }
  | { readonly type: "watermark"; readonly sources: readonly string[]; readonly time: number }
  /** The clock stops at everything that is due on the way, unless it `jumps`. */
  | { readonly type: "clock"; readonly by: number; readonly jumps?: boolean };

/** How the clock jumps in the middle of a checkpoint: `after` that many slices of each worker's work, or when none is left. */
export interface Slowness {
  readonly by: number;
  readonly after: number;
}

export interface TestHostSetup
  extends Pick<WorkersHost, "build" | "workers" | "memory" | "patience" | "strict" | "keepsCalls"> {
  /** True to write state out after every action, not only at checkpoints. */
  readonly storesEagerly: boolean;
}

export class TestHost {
  now = 0;
  private store = new MemoryStore();
  readonly failures = new Collected<Failure>();
  readonly late = new Collected<LateElement>();
  workers: Workers;
  private readonly outputs = new Map<string, Collected<TestElement<unknown>>>();
  private watermarks = new Map<string, number>();
  private saved = { now: 0, watermarks: new Map<string, number>(), unfinished: [] as readonly UnfinishedCalls[] };
  private log: Action[] = [];
  private isOpen = false;
  private failed: { error: unknown } | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private setup: TestHostSetup) {
    this.workers = this.newWorkers();
  }

  get graph(): Graph {
    return this.workers.graph;
  }

  get sources(): string[] {
    return stepsOf(this.graph, "read").map(({ name }) => name);
  }

  outputOf(sink: string): Collected<TestElement<unknown>> {
    const output = this.outputs.get(sink) ?? new Collected();
    this.outputs.set(sink, output);
    return output;
  }

  act(action: Action): Promise<void> {
    return this.inTurn(() => {
      if (action.type === "push" && this.watermarks.get(action.source) === Infinity) {
        throw usageError("INPUT_ENDED", `The input "${action.source}" has ended, so nothing can be pushed to it.`);
      }
      return this.whileAlive(() => {
        this.log.push(action);
        return this.perform(action);
      });
    });
  }

  checkpoint(slowness?: Slowness): Promise<void> {
    return this.inTurn(() => this.whileAlive(() => this.save(slowness)));
  }

  crash(): Promise<void> {
    return this.inTurn(() => this.recover(this.setup, 0));
  }

  /** A job that has failed can take no checkpoint, so it goes on from its last. */
  restart(changes: Partial<TestHostSetup>, downtime: number, allowDroppedState = false): Promise<void> {
    return this.inTurn(async () => {
      if (!this.failed) await this.whileAlive(() => this.save());
      if (changes.build) await this.upgrade(changes.build(), this.saved.now + downtime, allowDroppedState);
      await this.recover({ ...this.setup, ...changes }, downtime);
    });
  }

  close(): Promise<void> {
    return this.inTurn(() => {
      this.failed ??= { error: usageError("HARNESS_CLOSED", "The harness has been closed.") };
      return this.workers.close();
    });
  }

  private inTurn(task: () => Promise<void>): Promise<void> {
    const result = this.queue.then(task);
    this.queue = result.catch(() => {});
    return result;
  }

  private async whileAlive(task: () => Promise<void>): Promise<void> {
    if (this.failed) throw this.failed.error;
    try {
      if (!this.isOpen) await this.open();
      await task();
      if (this.setup.storesEagerly) this.workers.drain();
      if (this.workers.ended) await this.workers.close();
    } catch (error) {
      this.failed = { error };
      await this.workers.close().catch(() => {});
      throw error;
    }
  }

  private newWorkers(): Workers {
    return new Workers({
      ...this.setup,
      store: this.store,
      onReport: (kind, report) => (this[kind] as Collected<unknown>).add(report),
      write: (step, batch) => batch.values.forEach((_, i) => void this.outputOf(step.name).add(elementAt(batch, i))),
    });
  }

  private async open(): Promise<void> {
    this.isOpen = true;
    for (const dataflow of this.workers.dataflows) await dataflow.open(this.now);
    for (const source of this.sources) {
      // A test's input has no backlog for a side input to wait for.
      const { catchesUpFirst } = readingRules(this.graph, stepNamed(this.graph, "read", source) as Step<ReadOp>);
      this.feedWatermark(source, catchesUpFirst ? -MAX_TIME : -Infinity);
    }
    await this.workers.runAt(this.now);
  }

  private async perform(action: Action): Promise<void> {
    if (action.type === "push") this.push(action);
    else if (action.type === "watermark") for (const source of action.sources) this.feedWatermark(source, action.time);
    await this.workers.runAt(this.now);
    if (action.type === "clock") {
      const until = this.now + action.by;
      while (this.now < until) await this.moveClock(action.jumps ? until : Math.min(this.workers.wakeAt, until));
    }
    if (this.sources.every((source) => this.watermarks.get(source) === Infinity)) await this.runUntil("ended");
  }

  private push({ source, values, timestamps, split }: Extract<Action, { type: "push" }>): void {
    const step = stepNamed(this.graph, "read", source) as Step<ReadOp>;
    const { dataflows } = this.workers;
    const dataflow = dataflows[(split ?? this.sources.indexOf(source)) % dataflows.length];
    const intake = new Intake(
      { ...step, watermarks: HELD, timestamp: timestamps ? undefined : step.timestamp },
      {
        send: (message) => dataflow.feed(step, message),
        fail: (record) => dataflow.fail(step, record),
      },
    );
    const now = Math.max(this.now, this.watermarks.get(source) ?? -Infinity);
    intake.accept(intake.watermarks.add(), { values: values.map(copyValue), timestamps, position: undefined }, now);
  }

  private feedWatermark(source: string, given: number): void {
    const time = Math.max(given, this.watermarks.get(source) ?? -Infinity);
    this.watermarks.set(source, time);
    for (const dataflow of this.workers.dataflows) dataflow.feed(stepNamed(this.graph, "read", source), time);
  }

  private moveClock(time: number): Promise<void> {
    this.now = time;
    return this.workers.runAt(time);
  }

  /** Lets as much time pass as it takes: for retries, timeouts, and timers that the end waits for. */
  private async runUntil(goal: "ended" | "aligned"): Promise<void> {
    while (!this.workers[goal]) {
      const time = (await this.workers.waitForCall()) ? this.now : this.workers.wakeAt;
      if (time === Infinity) throw stuck("it has work left, but waits for nothing");
      await this.moveClock(time);
    }
  }

  private async save(slowness?: Slowness): Promise<void> {
    const { dataflows } = this.workers;
    for (const dataflow of dataflows) dataflow.beginCheckpoint();
    for (let slices = 0; slices < (slowness?.after ?? 0) && this.workers.step(); ) slices++;
    await this.moveClock(this.now + (slowness?.by ?? 0));
    await this.runUntil("aligned");
    this.workers.commit();
    for (const part of this.collections()) part.commit();
    const unfinished = dataflows.flatMap(({ callers }) => unfinishedCalls(this.graph, callers));
    this.saved = { now: this.now, watermarks: new Map(this.watermarks), unfinished };
    this.log = [];
    for (const dataflow of dataflows) dataflow.resume();
    await this.workers.runAt(this.now);
  }

  /** New code that is refused, or whose `migrate` throws, leaves the old job as it is. */
  private async upgrade(graph: Graph, now: number, allowDroppedState: boolean): Promise<void> {
    const old = { graph: this.graph, store: this.store, ...this.saved };
    const { store, watermarks, unfinished } = await upgraded(old, graph, { now, allowDroppedState });
    this.store = store;
    this.saved = { ...this.saved, watermarks: new Map(watermarks), unfinished };
    const remains = (source: string): boolean => stepsOf(graph, "read").some(({ name }) => name === source);
    this.log = this.log
      .filter((action) => action.type !== "push" || remains(action.source))
      .map((action) => (action.type === "watermark" ? { ...action, sources: action.sources.filter(remains) } : action));
  }

  private async recover(setup: TestHostSetup, downtime: number): Promise<void> {
    await this.workers.close();
    for (const part of this.collections()) part.rollBack();
    this.setup = setup;
    this.workers = this.newWorkers();
    this.saved.now += downtime;
    this.now = this.saved.now;
    this.watermarks = new Map(this.saved.watermarks);
    this.isOpen = false;
    this.failed = undefined;
    try {
      await this.whileAlive(async () => {
        for (const action of this.log) await this.perform(action);
      });
    } finally {
      for (const collection of this.collections()) collection.dropRepeats();
    }
  }

  private collections(): Collected<unknown>[] {
    return [this.failures, this.late, ...this.outputs.values()];
  }
}
