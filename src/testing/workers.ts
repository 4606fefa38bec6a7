// One life of a job under test: a dataflow per worker, all in this thread, with batches crossing between them as bytes.

import { MillraceError } from "../base/errors.js";
import { silentLogger } from "../base/log.js";
import { readBatch, writeBatchFor } from "../batch/wire.js";
import { changesOfWorkers } from "../checkpoint/store.js";
import { ByteReader } from "../codecs/byte-reader.js";
import { ByteWriter } from "../codecs/byte-writer.js";
import { checkFingerprint, fingerprint } from "../graph/fingerprint.js";
import type { Graph, Step } from "../graph/graph.js";
import { failuresOf } from "../graph/graph.js";
import { type Edge, plan } from "../graph/plan.js";
import type { SinkBatch } from "../graph/sink.js";
import { Dataflow, type DataflowHost } from "../kernel/dataflow.js";
import type { Message } from "../kernel/inbox.js";
import { keepWithinBudget } from "../kernel/memory-budget.js";
import { Meter } from "../kernel/meter.js";
import type { MemoryStore } from "../storage/memory/memory-store.js";
import type { MemoryWorkerStore } from "../storage/memory/worker-store.js";
import { ElementWatch } from "./element-watch.js";
import { PendingCalls } from "./pending-calls.js";
import { watchedGraph } from "./watched-graph.js";

/** After this much real time with no end in sight, a test fails rather than hangs. */
const STUCK_MILLIS = 30_000;

export function stuck(why: string): MillraceError {
  return new MillraceError("HARNESS_STUCK", `The pipeline under test can't go on: ${why}.`);
}

export interface WorkersHost extends Pick<DataflowHost, "workers" | "memory" | "strict" | "onReport"> {
  readonly store: MemoryStore;
  /** Milliseconds of real time for which a user's promise is waited for. */
  readonly patience: number;
  /** True if a checkpoint stores unfinished calls, and false if it waits for them. */
  readonly keepsCalls?: boolean;
  build(): Graph;
  write(step: Step, batch: SinkBatch<unknown>): void;
}

export class Workers {
  readonly graph: Graph;
  readonly dataflows: readonly Dataflow[];
  readonly meters: readonly Meter[];
  private readonly stores: MemoryWorkerStore[];
  private readonly calls = new PendingCalls();
  private fault: { error: unknown } | undefined;
  private failuresEnded = false;
  private woken = false;

  constructor(private readonly host: WorkersHost) {
    const { workers, memory, onReport } = host;
    this.graph = host.build();
    this.meters = this.graph.steps.map(() => new Meter());
    this.stores = Array.from({ length: workers }, () => host.store.workerStore());
    const crash = (error: unknown): void => {
      this.fault ??= { error };
      this.woken = true;
    };
    const watch = new ElementWatch(this.graph, crash);
    this.dataflows = Array.from({ length: workers }, (_, worker) => {
      // As in production, each worker builds the pipeline for itself and has its own closures.
      const graph = worker === 0 ? this.graph : host.build();
      checkFingerprint(graph, fingerprint(this.graph));
      return new Dataflow(plan(watchedGraph(graph, watch, this.calls), { parallel: workers > 1 }), {
        ...{ worker, workers, memory, onReport, crash, log: silentLogger, meters: this.meters },
        store: this.stores[worker],
        strict: host.strict,
        keepsCalls: () => host.keepsCalls ?? false,
        wake: () => {
          this.woken = true;
        },
        sink: (step) => ({
          write(batch) {
            for (const value of batch.values) watch.lend(step, value);
            host.write(step, batch);
          },
        }),
        peers: {
          post: (target, edge, message) => this.dataflows[target].deliver(edge.id, worker, this.carry(edge, message)),
          acknowledge: (target, edge) => this.dataflows[target].credit(edge.id, worker),
        },
      });
    });
  }

  /** The last checkpoint, with all that has been written out since. */
  get state(): MemoryStore {
    const state = this.host.store.copy();
    state.apply({
      id: 0,
      records: new Map(),
      changes: changesOfWorkers(this.stores.map(({ changes }) => changes)),
      tables: [],
    });
    return state;
  }

  get ended(): boolean {
    return this.dataflows.every((dataflow) => dataflow.ended);
  }

  get aligned(): boolean {
    return this.dataflows.every((dataflow) => dataflow.aligned);
  }

  get wakeAt(): number {
    return Math.min(...this.dataflows.map((dataflow) => dataflow.wakeAt));
  }

  /** Does all that can be done with the clock at `now`. */
  async runAt(now: number): Promise<void> {
    for (const dataflow of this.dataflows) dataflow.setClock(now);
    do {
      this.work();
      this.woken = false;
      await this.calls.waitPatiently(this.host.patience);
    } while (this.woken);
  }

  /** Gives each worker one slice of work, and returns false if none had any. */
  step(): boolean {
    let busy = this.endFailures();
    for (const dataflow of this.dataflows) busy = dataflow.step() || busy;
    if (this.fault) throw this.fault.error;
    return busy;
  }

  /** Waits for a call that the virtual clock can't end, and returns false if there is none. */
  async waitForCall(): Promise<boolean> {
    const step = this.calls.blockingStep;
    if (step === undefined) return false;
    if (await this.calls.next(STUCK_MILLIS)) return true;
    throw stuck(`a promise of the step "${step}" has not settled in ${STUCK_MILLIS / 1000} s`);
  }

  /** Once they are `aligned`. */
  commit(): void {
    const { store } = this.host;
    const id = store.lastCheckpoint + 1;
    for (const dataflow of this.dataflows) dataflow.snapshot(true);
    store.apply({
      id,
      records: new Map(),
      changes: changesOfWorkers(this.stores.map((own) => own.take(id))),
      tables: [],
    });
    for (const own of this.stores) own.committed(id);
  }

  /** Writes all changed state to the store, and drops what is over the memory budget. */
  drain(): void {
    for (const { stages, stateful } of this.dataflows) {
      for (const stage of stages) stage.drain();
      if (this.host.memory < Infinity) keepWithinBudget(stateful, this.host.memory);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.dataflows.map((dataflow) => dataflow.close()));
  }

  private work(): void {
    const deadline = performance.now() + STUCK_MILLIS;
    while (this.step()) {
      if (performance.now() > deadline) throw stuck("it never runs out of work, as when a timer sets itself for now");
    }
  }

  /** No test sink rejects anything later, so `p.failures` ends with the steps above it. */
  private endFailures(): boolean {
    if (this.failuresEnded || !this.dataflows.every((dataflow) => dataflow.endedAboveFailures)) return false;
    this.failuresEnded = true;
    const failures = failuresOf(this.graph);
    if (failures) for (const dataflow of this.dataflows) dataflow.feed(failures, Infinity);
    return true;
  }

  private carry(edge: Edge, message: Message): Message {
    if (typeof message !== "object") return message;
    const out = new ByteWriter();
    writeBatchFor(this.graph.steps[edge.to], out, message);
    return readBatch(new ByteReader(out.take()));
  }
}
