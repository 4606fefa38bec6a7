// The stages of one level in one lane. Spark's batch is the checkpoint, so there are no barriers to align.

import type { Step } from "../../../../graph/graph.js";
import type { Edge } from "../../../../graph/plan.js";
import type { Traffic } from "../../../../kernel/inbox.js";
import type { MeterReading } from "../../../../kernel/meter.js";
import { Meter } from "../../../../kernel/meter.js";
import { JobClock } from "../../../io/job-clock.js";
import { StageRunner, type StageRunnerHost } from "../../worker/stage-runner.js";
import type { Layout } from "../layout.js";

/** Encoded output is passed on once there is this much. */
const ENCODED_BYTES = 1024 * 1024;

export interface LaneStagesHost extends Omit<StageRunnerHost, "now" | "wake"> {
  /** Takes what a stage's committed sinks have encoded. */
  collect(runner: StageRunner): void;
  /** True if so much output is waiting that `rest` should be called. */
  isFull(): boolean;
  rest(): Promise<void>;
}

export class LaneStages {
  private readonly runners: StageRunner[];
  /** True if a stage has been given something since that was last asked. */
  private fed = false;

  constructor(
    private readonly layout: Layout,
    level: number,
    private readonly host: LaneStagesHost,
  ) {
    const stages = layout.plan.stages.filter(({ index }) => layout.levelOf[index] === level);
    // Whatever wakes a stage between two requests is found by the next: every batch runs every stage.
    const each = { ...host, memory: host.memory / stages.length, now: new JobClock().now, wake: () => {} };
    this.runners = stages.map((stage) => new StageRunner(layout.plan, stage, each));
  }

  get ended(): boolean {
    return this.runners.every(({ stage }) => stage.ended);
  }

  runnerOf(step: Step): StageRunner | undefined {
    return this.runners.find(({ plan }) => plan.steps.includes(step));
  }

  async open(): Promise<void> {
    for (const runner of this.runners) await runner.open();
  }

  /** A watermark is already the lowest of all the edge's senders, so it stands for each of them. */
  push(edge: Edge, message: Traffic): void {
    const runner = this.runners.find(({ plan }) => plan.index === edge.toStage) as StageRunner;
    const senders = typeof message === "number" && edge.exchange !== "local" ? this.host.workers : 1;
    for (let sender = 0; sender < senders; sender++) runner.deliver({ edge: edge.id, sender, message });
    this.fed = true;
  }

  /** Works until all that was pushed has been taken. A stage pauses for those below it, so that nothing piles up. */
  async run(first = 0): Promise<void> {
    const { host, runners } = this;
    for (let index = first; index < runners.length; index++) {
      const runner = runners[index];
      const shouldPause = (): boolean => this.fed || host.isFull() || runner.sinks.encodedBytes > ENCODED_BYTES;
      for (let done = false; !done; ) {
        this.fed = false;
        done = await runner.run(shouldPause);
        host.collect(runner);
        if (host.isFull()) await host.rest();
        if (!done) await this.run(index + 1);
      }
    }
  }

  /** Leaves nothing in the stages that state can't hold, and hands the state that changed to the store. */
  async checkpoint(first = 0): Promise<void> {
    const runner = this.runners[first];
    await this.run(first);
    await runner?.checkpoint(() => {
      this.host.collect(runner);
      return this.checkpoint(first + 1);
    });
  }

  readings(): MeterReading[] {
    const absent = { ...new Meter().read(), watermark: Infinity };
    return this.layout.plan.graph.steps.map((step) => this.runnerOf(step)?.meters[step.index].read() ?? absent);
  }

  async close(): Promise<void> {
    for (const runner of this.runners) await runner.close();
  }
}
