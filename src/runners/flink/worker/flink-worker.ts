// The Flink host of the kernel, on the Node side: it gives one stage its source, outboxes, clock and checkpoints.

import { SYSTEM_CLOCK } from "../../../base/clock.js";
import { Batch } from "../../../batch/batch.js";
import { readPackets } from "../../../bridge/worker/packets.js";
import { RequestLoop } from "../../../bridge/worker/request-loop.js";
import type { WorkerContext } from "../../../bridge/worker/serve.js";
import { encodeValue } from "../../../codecs/value.js";
import type { Failure } from "../../../graph/context.js";
import type { Step } from "../../../graph/graph.js";
import type { Plan, StagePlan } from "../../../graph/plan.js";
import { stepError } from "../../../graph/step-errors.js";
import { JobClock } from "../../../host/job-clock.js";
import { unfinishedCalls } from "../../../kernel/unfinished.js";
import { Alarm } from "./alarm.js";
import type { Setup, WorkerSettings } from "./protocol.js";
import type { Restored } from "./restore.js";
import { mergeSource, sharedPart, unfinishedIn } from "./shared-state.js";
import { StageOutboxes } from "./stage-outboxes.js";
import { StageOutput } from "./stage-output.js";
import { StageSource } from "./stage-source.js";

/** How long a request may go on by itself. A barrier waits that long at most. */
const TURN_MILLIS = 50;
/** How long a turn waits for the source's next batch, which spares a round trip when that is nearly there. */
const READ_WAIT_MILLIS = 2;
const SOURCE_TICK_MILLIS = 50;
const IDLE_TICK_MILLIS = 500;

export class FlinkWorker {
  private readonly stage: StagePlan;
  private readonly loop: RequestLoop;
  private readonly output: StageOutput;
  private readonly clock: JobClock;
  private readonly alarm: Alarm;
  private readonly source: StageSource | undefined;
  private outboxes!: StageOutboxes;
  /** What to do for each checkpoint that has begun, when it or a later one completes. */
  private readonly begun = new Map<number, (stopping: boolean) => void>();
  private endIsSaved = false;
  private isFinished = false;
  private mayLeave = false;

  constructor(
    private readonly context: WorkerContext<WorkerSettings>,
    plan: Plan,
    private readonly setup: Setup,
    private readonly restored: Restored,
  ) {
    const { link, log, crash, graph, settings } = context;
    this.stage = plan.stages[setup.stage];
    this.clock = new JobClock(log);
    this.alarm = new Alarm(link);
    this.output = new StageOutput(plan, setup, link);
    const host = { log, crash, wake: this.alarm.ring };
    const keyedStages = plan.stages.filter(({ inputs }) => inputs[0].exchange === "key").length;
    this.loop = new RequestLoop(plan, {
      ...{ ...host, worker: setup.worker, workers: setup.workers, store: restored.store, now: this.clock.now },
      memory: settings.memory / setup.workers / Math.max(keyedStages, 1),
      // Elsewhere, a rescale would let newer elements of a key overtake those that were stored.
      keepsCalls: (_, partitioned) => partitioned || this.stage.steps[0].op === "read",
      fragment: { stages: [this.stage], send: (edge, message) => this.output.send(edge, message) },
    });
    const [head] = this.stage.steps;
    if (head.op !== "read") return;
    const hasCalls = unfinishedIn(restored.parts).length > 0;
    this.source = new StageSource(
      graph,
      head,
      setup,
      { ...mergeSource(restored.parts), hasCalls },
      {
        ...host,
        send: (message) => this.loop.dataflow.feed(head, message),
        fail: (record) => this.loop.dataflow.fail(head, record),
      },
    );
  }

  async open(): Promise<void> {
    const { loop, restored, setup } = this;
    const { log, crash, settings, graph } = this.context;
    await loop.open();
    this.outboxes = new StageOutboxes(loop.sinks, setup, restored, {
      ...{ graph, log, clock: SYSTEM_CLOCK, signal: loop.abort.signal, durable: true },
      ...{ guarantee: settings.guarantee, allowRepeats: settings.allowRepeats },
      reject: (step, failures) => this.reject(step, failures),
      onPublished: (error) => (error ? crash(error.thrown) : this.alarm.ring()),
    });
    await this.outboxes.recover();
    const [head] = this.stage.steps;
    if (head.op === "failures") {
      // Rejections come with the reports of the sink's own stage, so the host has only these to add.
      const { rejected } = restored;
      if (rejected.length > 0) loop.dataflow.feed(head, new Batch(rejected, new Float64Array(rejected.length)));
      loop.dataflow.feed(head, Infinity);
    }
    this.alarm.ring();
  }

  start(attempt: Uint8Array): Promise<void> {
    this.source?.start(this.context.link, attempt);
    return this.turn();
  }

  receive(packet: Uint8Array): Promise<void> {
    for (const { edge, sender, message } of readPackets(packet)) this.loop.dataflow.deliver(edge, sender, message);
    return this.turn();
  }

  /** Takes all input that has been delivered, then works on for a while if there is more to do. */
  async turn(): Promise<void> {
    const { loop, source, outboxes, alarm } = this;
    const until = performance.now() + TURN_MILLIS;
    // Leaving input for later would end Flink's backpressure. A source gives no more until the stage is idle.
    const isTimeUp = (): boolean => (source !== undefined || !loop.dataflow.hasInput) && performance.now() > until;
    const shouldPause = (): boolean => outboxes.wantsTurn || isTimeUp();
    alarm.beginTurn();
    let isBusy: boolean;
    do {
      isBusy = !(await loop.run(shouldPause));
      await outboxes.turn();
      if (!isBusy && source)
        isBusy = source.pump(this.clock.now()) || loop.dataflow.hasInput || (await alarm.rings(READ_WAIT_MILLIS));
    } while (isBusy && !isTimeUp());

    if (loop.dataflow.ended && outboxes.haveEnded) {
      // A rejection that came during the last publish has to go out before the end does.
      await loop.run();
      this.output.endFailures();
      if (this.endIsSaved) this.output.complete();
    }
    this.flush(false);
    const tick = source && !source.driver.ended ? SOURCE_TICK_MILLIS : IDLE_TICK_MILLIS;
    // Flink takes one record between two turns, so turns that only wait would keep a barrier out.
    const hasWork = isBusy && !loop.dataflow.isBlocked;
    alarm.endTurn(hasWork ? 0 : Math.min(loop.dataflow.wakeAt - this.clock.now(), tick));
  }

  async checkpoint(id: number): Promise<Uint8Array> {
    const { loop, outboxes, isFinished } = this;
    const { store, lineage } = this.restored;
    await outboxes.beginCheckpoint();
    await loop.checkpoint();
    const { ended, callers } = loop.dataflow;
    const publish = outboxes.snapshot(id);
    const source = this.source?.snapshot(callers.some(({ holdsRestored }) => holdsRestored));
    this.begun.set(id, (stopping) => {
      publish(stopping);
      source?.completed();
      this.endIsSaved ||= ended;
      this.mayLeave ||= isFinished;
    });
    this.flush(true);
    this.alarm.ring();
    const entries = this.setup.worker === 0 ? store.shared : new Map();
    const { graph } = this.context;
    const unfinished = unfinishedCalls(graph, callers);
    return encodeValue(sharedPart(graph, this.stage.steps, { lineage, entries, source: source?.part, unfinished }));
  }

  /** Returns true if that was the last checkpoint, and the worker has published it and closed. */
  async completed(id: number, stopping: boolean): Promise<boolean> {
    for (const [begun, complete] of this.begun) {
      if (begun <= id && this.begun.delete(begun)) complete(stopping && begun === id);
    }
    this.alarm.ring();
    if (!stopping && !this.mayLeave) return false;
    await this.outboxes.flush();
    await Promise.all([this.loop.close(), this.outboxes.close(), this.source?.close()]);
    return true;
  }

  async finish(): Promise<void> {
    this.source?.drain(this.clock.now());
    for (await this.turn(); !this.loop.dataflow.ended; await this.turn()) await this.loop.pause(true);
    this.output.endFailures();
    this.flush(true);
    this.isFinished = true;
  }

  private reject(step: Step, failures: readonly Failure[]): void {
    if (this.isFinished)
      throw stepError(step.name, failures[0].error, "on a record that its server rejected after the drain");
    for (const failure of failures) this.loop.dataflow.fail(step, failure);
  }

  private flush(withMetrics: boolean): void {
    this.output.flush();
    this.output.report(this.loop.meters, () => this.source?.driver.describeSplits() ?? [], withMetrics);
  }
}
