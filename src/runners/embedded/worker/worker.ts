// The embedded host of the kernel: it gives one worker's dataflow a clock, sources, sinks, a store and an event loop.

import type { Cancel, Clock } from "../../../base/clock.js";
import type { Logger, LogLevel } from "../../../base/log.js";
import { Batch } from "../../../batch/batch.js";
import type { WorkerStore } from "../../../checkpoint/store.js";
import { decodeValue } from "../../../codecs/value.js";
import type { Failure } from "../../../graph/context.js";
import type { Graph } from "../../../graph/graph.js";
import { failuresOf } from "../../../graph/graph.js";
import { plan } from "../../../graph/plan.js";
import type { Question } from "../../../host/job/inspector.js";
import { JobClock } from "../../../host/job-clock.js";
import type { WorkerReading } from "../../../host/metrics/step-metrics.js";
import { Dataflow } from "../../../kernel/dataflow.js";
import { Meter } from "../../../kernel/meter.js";
import { unfinishedCalls } from "../../../kernel/unfinished.js";
import { WorkerInspector } from "../inspection/worker-inspector.js";
import type { WorkerLaunch } from "../platform.js";
import {
  type Command,
  ENDED,
  ENDED_ABOVE_FAILURES,
  QUIT_READING,
  RUNNING,
  type WorkerHandle,
  type WorkerSetup,
} from "../protocol.js";
import { Exchange } from "./exchange.js";
import { WorkerSinks } from "./worker-sinks.js";
import { WorkerSources } from "./worker-sources.js";

/** How long it works before it lets I/O and timers in. */
const SLICE_MILLIS = 4;
/** How often an idle worker looks at its sources' quiet time and at the other workers' progress. */
const TICK_MILLIS = 50;
const PAUSED_TICK_MILLIS = 2;
/** Past this much output or spilled state, it waits for a checkpoint to take that. */
const MAX_PENDING_BYTES = 16 * 1024 * 1024;

export interface WorkerHost extends Pick<WorkerLaunch, "ports" | "emit"> {
  readonly clock: Clock;
  readonly store: WorkerStore;
}

type Checkpoint = Command & { type: "checkpoint" };

export class Worker implements WorkerHandle {
  private readonly meters: Meter[];
  private readonly store: WorkerStore;
  private readonly sinks: WorkerSinks;
  private readonly log: Logger;
  private readonly clock: JobClock;
  private readonly exchange: Exchange;
  private readonly emit: WorkerHost["emit"];
  private readonly inspector: WorkerInspector;
  private readonly aborting = new AbortController();
  private running: { dataflow: Dataflow; sources: WorkerSources } | undefined;
  private opening: Promise<void> | undefined;
  /** They wait while a checkpoint is under way, so that nothing is fed behind its barrier. */
  private readonly commands: Command[] = [];
  private checkpoint: Checkpoint | undefined;
  private asked: "no" | "politely" | "urgently" = "no";
  private phase = RUNNING;
  private neededHeld = "";
  private halted = false;
  private cancelTurn: Cancel | undefined;
  private cancelSleep: Cancel | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly setup: WorkerSetup,
    private readonly host: WorkerHost,
  ) {
    const { emit } = host;
    this.emit = emit;
    this.exchange = new Exchange(graph, host.ports);
    const level = (name: LogLevel) => (message: string) => emit({ type: "log", level: name, message });
    this.log = { debug: level("debug"), info: level("info"), warn: level("warn"), error: level("error") };
    this.clock = new JobClock(setup.worker === 0 ? this.log : undefined, host.clock);
    this.meters = graph.steps.map(() => new Meter());
    this.store = host.store;
    this.inspector = new WorkerInspector(this.meters, this.store);
    const place = { worker: setup.worker, publishesPerWorker: false };
    this.sinks = new WorkerSinks(place, { signal: this.aborting.signal, log: this.log });
  }

  open(): Promise<void> {
    this.opening ??= this.start();
    return this.opening;
  }

  send(command: Command): void {
    if (command.type === "hold") this.running?.dataflow.hold(command.stages);
    else this.commands.push(command);
    this.wake();
  }

  reading(): WorkerReading {
    return this.meters.map((meter, step) => ({ ...meter.read(), splits: this.running?.sources.splitsOf(step) ?? [] }));
  }

  async inspect(question: Question): Promise<unknown[]> {
    return this.inspector.answer(question, this.halted ? undefined : this.running?.dataflow);
  }

  abort(): void {
    this.halt();
    this.aborting.abort();
  }

  async close(): Promise<void> {
    this.halt();
    await this.opening?.catch(() => {});
    this.exchange.close();
    const { dataflow, sources } = this.running ?? {};
    const closing = [dataflow?.close(), ...(sources?.close() ?? []), this.sinks.close(), this.store.close()];
    for (const result of await Promise.allSettled(closing)) if (result.status === "rejected") throw result.reason;
  }

  private readonly wake = (): void => {
    if (!this.halted) this.cancelTurn ??= this.host.clock.soon(this.run);
  };

  private readonly crash = (error: unknown): void => {
    if (this.halted) return;
    this.halt();
    this.emit({ type: "failed", error });
  };

  private halt(): void {
    this.halted = true;
    this.cancelTurn?.();
    this.cancelSleep?.();
  }

  private async start(): Promise<void> {
    const { graph, setup, exchange, log, wake, crash } = this;
    await this.sinks.open(graph.steps);
    const dataflow = new Dataflow(plan(graph, { parallel: setup.workers > 1 }), {
      ...{ worker: setup.worker, workers: setup.workers, memory: setup.memory, store: this.store, meters: this.meters },
      ...{ log, wake, crash, durable: setup.durable },
      keepsCalls: () => setup.keepsCalls,
      sink: (step) => this.sinks.port(step),
      onReport: this.inspector.onReport,
      peers: exchange,
    });
    this.running = { dataflow, sources: new WorkerSources(dataflow, setup, { log, wake, crash }) };
    await dataflow.open(this.clock.now());
    this.tellOfHolds(dataflow);
    exchange.open(dataflow, wake, crash);
  }

  private readonly run = (): void => {
    this.cancelTurn = undefined;
    if (!this.running || this.halted) return;
    const { dataflow, sources } = this.running;
    try {
      const { clock } = this.host;
      const until = clock.monotonic() + SLICE_MILLIS;
      let busy = true;
      while (busy && !this.halted && clock.monotonic() < until) busy = this.turn(dataflow, sources);
      this.tell(dataflow, sources);
      if (busy) this.wake();
      else this.sleep(dataflow, sources);
    } catch (error) {
      this.crash(error);
    }
  };

  /** Returns false if there was nothing to do. */
  private turn(dataflow: Dataflow, sources: WorkerSources): boolean {
    const now = this.clock.now();
    dataflow.setClock(now);
    if (this.checkpoint) return dataflow.step() || this.finishCheckpoint(dataflow, sources, this.checkpoint);
    const command = this.commands.shift();
    if (command) this.obey(command, dataflow, sources);
    return command !== undefined || (!this.isFull() && (dataflow.step() || sources.pump(now)));
  }

  private obey(command: Command, dataflow: Dataflow, sources: WorkerSources): void {
    const failures = failuresOf(this.graph);
    if (command.type === "assign") sources.assign(command.step, command.splits, command.more);
    else if (command.type === "quit") {
      sources.quit(this.clock.now(), command.end);
      dataflow.setStopping(!command.end);
    } else if (command.type === "committed") this.store.committed(command.id);
    else if (command.type === "checkpoint") {
      this.checkpoint = command;
      if (command.occasion !== "running") dataflow.setStopping(true);
      dataflow.beginCheckpoint();
    } else if (failures && command.type === "endFailures") {
      // The input ended before the stop could, so the job runs to its end.
      dataflow.setStopping(false);
      dataflow.feed(failures, Infinity);
    } else if (failures && command.type === "rejected") {
      const values = decodeValue(command.failures) as Failure[];
      for (const failure of values) this.inspector.onReport("failures", failure);
      dataflow.feed(failures, new Batch(values, new Float64Array(values.length)));
    }
  }

  private finishCheckpoint(dataflow: Dataflow, sources: WorkerSources, { id, occasion }: Checkpoint): boolean {
    if (!dataflow.aligned) return false;
    dataflow.snapshot(this.setup.durable);
    const unfinished = unfinishedCalls(this.graph, dataflow.callers);
    const snapshot = {
      changes: this.store.take(id),
      sources: sources.snapshot(),
      unfinished,
      ...this.sinks.snapshot(),
    };
    if (occasion === "last") this.halt();
    else dataflow.resume();
    this.checkpoint = undefined;
    this.asked = "no";
    this.emit({ type: "snapshot", snapshot });
    return true;
  }

  private isFull(): boolean {
    return this.sinks.pendingBytes + this.store.pendingBytes > MAX_PENDING_BYTES;
  }

  /** Tells the coordinator whatever the last slice has made it need to know. */
  private tell(dataflow: Dataflow, sources: WorkerSources): void {
    const outputs = this.setup.eager ? this.sinks.takeOutputs().filter(({ payloads }) => payloads.length > 0) : [];
    if (outputs.length > 0) this.emit({ type: "output", outputs });

    this.tellOfHolds(dataflow);
    const awaits = this.sinks.awaitsCheckpoint(this.setup.eager) || dataflow.holds.awaitCut;
    const wants = this.isFull() ? "urgently" : awaits ? "politely" : "no";
    if (wants !== "no" && wants !== this.asked && this.checkpoint === undefined) {
      this.asked = wants;
      this.emit({ type: "wantsCheckpoint", urgent: wants === "urgently" });
    }

    const stillRunning = sources.haveQuit ? QUIT_READING : RUNNING;
    const phase = dataflow.ended ? ENDED : dataflow.endedAboveFailures ? ENDED_ABOVE_FAILURES : stillRunning;
    if (phase <= this.phase) return;
    this.phase = phase;
    this.emit({ type: "reached", phase });
  }

  private tellOfHolds({ holds: { needed: needsHeld } }: Dataflow): void {
    if (this.setup.workers === 1 || needsHeld.join() === this.neededHeld) return;
    this.neededHeld = needsHeld.join();
    this.emit({ type: "needsHeld", stages: needsHeld });
  }

  private sleep(dataflow: Dataflow, sources: WorkerSources): void {
    this.cancelSleep?.();
    if (this.halted) return;
    const tick = sources.arePaused ? PAUSED_TICK_MILLIS : TICK_MILLIS;
    this.cancelSleep = this.host.clock.after(
      Math.max(Math.min(dataflow.wakeAt - this.clock.now(), tick), 0),
      this.wake,
    );
  }
}
