// Runs a fragment of the plan for a JVM host. It moves only inside these methods, because it can read its state only while
// the host is serving a request.

import { SYSTEM_CLOCK } from "../../base/clock.js";
import type { Plan } from "../../graph/plan.js";
import { SinkPorts } from "../../host/sinks/sink-ports.js";
import type { DataflowHost, Fragment } from "../../kernel/dataflow.js";
import { Dataflow } from "../../kernel/dataflow.js";
import { Meter } from "../../kernel/meter.js";

/** How long it works before it lets I/O, timers and the heartbeat in. */
const SLICE_MILLIS = 20;
const MAX_PAUSE_MILLIS = 100;

export interface RequestLoopHost extends Omit<DataflowHost, "meters" | "sink" | "peers" | "wake"> {
  readonly fragment: Fragment;
  now(): number;
  /** There is work again, and no method is running: call `run` soon. */
  wake(): void;
}

export class RequestLoop {
  readonly meters: readonly Meter[];
  readonly sinks: SinkPorts;
  readonly abort = new AbortController();
  private opened: Dataflow | undefined;
  private onWake: (() => void) | undefined;
  private yieldAt = 0;

  constructor(
    private readonly plan: Plan,
    private readonly host: RequestLoopHost,
  ) {
    this.meters = plan.graph.steps.map(() => new Meter());
    const context = { signal: this.abort.signal, log: host.log };
    this.sinks = new SinkPorts({ worker: host.worker, publishesPerWorker: true }, context);
  }

  get dataflow(): Dataflow {
    return this.opened as Dataflow;
  }

  async open(): Promise<void> {
    const { host } = this;
    await this.sinks.open(host.fragment.stages.flatMap(({ steps }) => steps));
    this.opened = new Dataflow(this.plan, {
      ...{ ...host, meters: this.meters },
      sink: (step) => this.sinks.port(step),
      wake: () => (this.onWake ?? host.wake)(),
    });
    await this.opened.open(host.now());
  }

  /** Works until all input is taken and nothing is due; calls may still be in flight. False if `shouldPause` ended it. */
  run(shouldPause?: () => boolean): Promise<boolean> {
    return this.workUntil(() => !this.dataflow.isBlocked && !this.dataflow.hasInput, shouldPause);
  }

  /** Takes all input through to a cut, and hands changed state to the store. It calls `rest` when `shouldRest` says so. */
  async checkpoint(shouldRest?: () => boolean, rest?: () => Promise<void>): Promise<void> {
    const { dataflow } = this;
    dataflow.beginCheckpoint();
    while (!(await this.workUntil(() => dataflow.aligned, shouldRest))) await rest?.();
    dataflow.snapshot(true);
    dataflow.resume();
  }

  /** Waits until there is something to do, or only for a moment. */
  async pause(untilWoken: boolean): Promise<void> {
    await new Promise<void>((resolve) => {
      const wait = Math.max(Math.min(this.dataflow.wakeAt - this.host.now(), MAX_PAUSE_MILLIS), 1);
      const cancel = untilWoken ? SYSTEM_CLOCK.after(wait, resolve) : SYSTEM_CLOCK.soon(resolve);
      if (!untilWoken) return;
      this.onWake = () => {
        cancel();
        resolve();
      };
    });
    this.onWake = undefined;
    this.yieldAt = performance.now() + SLICE_MILLIS;
  }

  async close(): Promise<void> {
    await this.opened?.close();
    await this.sinks.close();
  }

  private async workUntil(isDone: () => boolean, shouldPause?: () => boolean): Promise<boolean> {
    for (const { dataflow } = this; ; ) {
      dataflow.setClock(this.host.now());
      const worked = dataflow.step();
      if (!worked && isDone()) return true;
      if (shouldPause?.()) return false;
      if (!worked || performance.now() > this.yieldAt) await this.pause(!worked);
    }
  }
}
