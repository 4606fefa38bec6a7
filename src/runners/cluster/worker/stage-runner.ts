// Runs one stage for one worker's key groups. The stage moves only inside these methods, because it may read its state
// only while the JVM host is serving a request.

import type { Logger } from "../../../base/log.js";
import type { Edge, Plan, StagePlan } from "../../../graph/plan.js";
import type { Traffic } from "../../../kernel/inbox.js";
import { Channel, Inbox } from "../../../kernel/inbox.js";
import type { KeyedStore } from "../../../kernel/keyed-store.js";
import { MemoryBudget } from "../../../kernel/memory-budget.js";
import { Meter } from "../../../kernel/meter.js";
import { Stage, type StageHost } from "../../../kernel/stage.js";
import { SinkPorts } from "../../io/sink-ports.js";
import { type Delivery, groupsOf, type Place } from "./packets.js";

/** How long it works before it lets I/O, timers and the heartbeat in. */
const SLICE_MILLIS = 20;

export interface StageRunnerHost extends Place {
  readonly store: KeyedStore;
  /** How many bytes of state it may keep in memory. */
  readonly memory: number;
  readonly log: Logger;
  readonly keepsCalls?: StageHost["keepsCalls"];
  readonly encodes: StageHost["encodes"];
  now(): number;
  send(edge: Edge, message: Traffic): void;
  /** The stage has work again, and no method is running: call `run` soon. */
  wake(): void;
  crash(error: unknown): void;
}

export class StageRunner {
  readonly meters: readonly Meter[];
  readonly sinks: SinkPorts;
  readonly abort = new AbortController();
  private opened: Stage | undefined;
  private readonly inbox: Inbox;
  private readonly channels = new Map<number, Channel[]>();
  private onWake: (() => void) | undefined;
  private yieldAt = 0;
  private budget: MemoryBudget | undefined;

  constructor(
    private readonly whole: Plan,
    readonly plan: StagePlan,
    private readonly host: StageRunnerHost,
  ) {
    this.meters = whole.graph.steps.map(() => new Meter());
    this.sinks = new SinkPorts(
      { worker: host.worker, publishesPerWorker: true },
      { signal: this.abort.signal, log: host.log },
    );
    for (const edge of plan.inputs) {
      const senders = edge.exchange === "local" ? 1 : host.workers;
      this.channels.set(
        edge.id,
        Array.from({ length: senders }, (_, sender) => new Channel(edge, sender)),
      );
    }
    this.inbox = new Inbox([...this.channels.values()].flat());
  }

  get stage(): Stage {
    return this.opened as Stage;
  }

  /** True if something that was delivered has not yet gone into the stage. */
  get hasInput(): boolean {
    return this.inbox.channels.some(({ queue }) => queue.length > 0);
  }

  async open(): Promise<void> {
    const { store, log, send, crash, keepsCalls, encodes } = this.host;
    await this.sinks.open(this.plan.steps);
    this.opened = new Stage(this.whole, this.plan, {
      ...{ store, log, send, crash, keepsCalls, encodes, groups: groupsOf(this.host), meters: this.meters },
      sink: (step) => this.sinks.port(step),
      wake: () => (this.onWake ?? this.host.wake)(),
    });
    this.budget = new MemoryBudget(this.stage.stateful, this.host.memory, 8);
    await this.stage.open(this.host.now());
  }

  /** Queues a batch or a watermark for `run`. An edge's watermark is the lowest of its senders'. */
  deliver({ edge, sender, message }: Delivery): void {
    const channels = this.channels.get(edge) as Channel[];
    channels[channels.length === 1 ? 0 : sender].queue.push(message);
  }

  /**
   * Works until all input is taken and nothing is due; asynchronous calls may still be in flight. It returns false if
   * it left off because `shouldPause` said so.
   */
  async run(shouldPause?: () => boolean): Promise<boolean> {
    const { stage, inbox } = this;
    for (;;) {
      const status = this.step();
      const channel = status === "idle" ? inbox.nextReady() : undefined;
      if (channel) {
        const message = inbox.take(channel);
        if (message !== undefined) stage.receive(channel.edge, message);
      } else if (status === "idle") return true;
      else if (shouldPause?.()) return false;
      if (status === "blocked" || performance.now() > this.yieldAt) await this.pause(status === "blocked");
    }
  }

  /**
   * Stores or settles calls, settles bundles, flushes pre-aggregates and direct sinks, and hands changed state to the store.
   * `whenSettled` comes between the two, for stages in this process that may still hold what this one gave.
   */
  async checkpoint(whenSettled?: () => Promise<void>): Promise<void> {
    const { stage } = this;
    stage.expectBarrier();
    if (this.hasInput) await this.run(() => !this.hasInput);
    stage.beginSettling();
    for (let status = this.step(); !stage.settled; status = this.step()) {
      if (status === "blocked" || performance.now() > this.yieldAt) await this.pause(status === "blocked");
    }
    await whenSettled?.();
    stage.cut(true);
    stage.resume();
  }

  /** Waits until the stage has something to do, or a moment has passed. */
  pause(untilWoken: boolean): Promise<void> {
    return new Promise((resolve) => {
      const resume = (): void => {
        clearTimeout(timer);
        this.onWake = undefined;
        this.yieldAt = performance.now() + SLICE_MILLIS;
        resolve();
      };
      const wait = Math.max(Math.min(this.stage.wakeAt - this.host.now(), 100), 1);
      const timer = untilWoken ? setTimeout(resume, wait) : undefined;
      if (untilWoken) this.onWake = resume;
      else setImmediate(resume);
    });
  }

  async close(): Promise<void> {
    await this.opened?.close();
    await this.sinks.close();
  }

  private step(): "worked" | "blocked" | "idle" {
    const { stage, host } = this;
    stage.setClock(host.now());
    this.budget?.afterSlice();
    return stage.step();
  }
}
