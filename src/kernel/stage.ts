// The kernel's face to a host: one stage of the plan, in one worker. It does no I/O and reads no clock.
//
// A host sets the clock, then calls `step` until it is no longer "worked". Only when it is "idle" may the host push the
// next batch or watermark. For a checkpoint: `beginSettling`, `step` until `settled`, `release`, `drain`, `resume`.
import { toError } from "../base/errors.js";
import type { Logger } from "../base/log.js";
import type { Failure, LateElement } from "../graph/context.js";
import type { CombineOp, Step } from "../graph/graph.js";
import type { Edge, Plan, StagePlan } from "../graph/plan.js";
import { Batch } from "./batch.js";
import type { KeyedStore } from "./keyed-store.js";
import type { Meter } from "./meter.js";
import type { Environment, Operator, Receiver, SinkPort } from "./operator.js";
import { PreCombine } from "./operators/combine/pre-combine.js";
import { StatefulOperator } from "./operators/stateful.js";
import { unhandledFailure } from "./step-errors.js";
import { wire } from "./wiring.js";

export interface StageHost {
  readonly store: KeyedStore;
  /** The key groups that this worker owns. */
  readonly groups: readonly number[];
  /** One for each step of the graph. */
  readonly meters: readonly Meter[];
  readonly log: Logger;
  sink(step: Step): SinkPort;
  /** A batch, or a watermark, for an edge that leaves the stage. */
  send(edge: Edge, message: Batch | number): void;
  /** Something that the stage waited for has happened: call `step` again, soon but not from within this call. */
  wake(): void;
  crash(error: unknown): void;
  /** Sees every failure and late element, whether or not the pipeline reads them. */
  onReport?(kind: "failures" | "late", report: Failure | LateElement): void;
}

export class Stage implements Environment {
  now = -Infinity;
  readonly store: KeyedStore;
  readonly log: Logger;
  readonly groups: readonly number[];
  readonly stateful: readonly StatefulOperator[];
  private readonly operators: readonly Operator[];
  private readonly preCombiners: PreCombine[] = [];
  /** What is waiting to go to `p.failures` and `p.late`, if they are read. */
  private readonly reports = new Map<string, { edge: Edge; waiting: unknown[] }>();
  /** How many operators have settled, or -1 if no checkpoint is waiting. */
  private settledCount = -1;
  private blockedBy: Operator | undefined = undefined;
  private hasEnded = false;

  constructor(
    private readonly whole: Plan,
    readonly plan: StagePlan,
    private readonly host: StageHost,
  ) {
    this.store = host.store;
    this.log = host.log;
    this.groups = host.groups;
    const byStep = wire(plan, whole.graph, this);
    this.operators = [...new Set(byStep.values())];
    this.stateful = this.operators.filter((operator) => operator instanceof StatefulOperator);
    for (const edge of plan.outputs) {
      if (typeof edge.from === "number") byStep.get(edge.from)?.connect(this.outlet(edge), 0);
      else this.reports.set(edge.from, { edge, waiting: [] });
    }
  }

  get settling(): boolean {
    return this.settledCount >= 0;
  }

  /** True once nothing is left in the stage that a checkpoint can't hold. */
  get settled(): boolean {
    return this.settledCount > this.operators.length;
  }

  /** True once all its inputs have ended and all that they led to has been sent on. */
  get ended(): boolean {
    return this.hasEnded;
  }

  /** How many promises it waits for. */
  get inFlight(): number {
    return this.operators.reduce((sum, operator) => sum + operator.inFlight, 0);
  }

  /** The next processing time at which the host should set the clock and call `step`. */
  get wakeAt(): number {
    return Math.min(...this.operators.map(({ wakeAt }) => (wakeAt > this.now ? wakeAt : Infinity)));
  }

  /** Restores the state, and runs the steps' `setup`. */
  async open(now: number): Promise<void> {
    this.setClock(now);
    for (const operator of this.operators) await operator.open();
  }

  setClock(now: number): void {
    if (now <= this.now) return;
    if (this.blockedBy) this.blockedBy.meter.blockedMillis += now - this.now;
    this.now = now;
  }

  /** A batch, or a watermark: the lowest of all that edge's senders. */
  receive(edge: Edge, message: Batch | number): void {
    if (typeof message === "number") this.operators[0].watermark(message, edge.port);
    else this.operators[0].push(message, edge.port);
  }

  /** Does one slice of work, as far downstream as there is any, so that nothing piles up on the way. */
  step(): "worked" | "blocked" | "idle" {
    this.blockedBy = undefined;
    if (this.settled) return "blocked";
    if (this.sendReports()) return "worked";
    for (let i = this.operators.length - 1; i >= 0; i--) {
      const operator = this.operators[i];
      if (operator.work()) return "worked";
      if (operator.blocked) {
        this.blockedBy = operator;
        return "blocked";
      }
    }
    if (!this.hasEnded && this.operators.every((operator) => operator.ended)) {
      this.hasEnded = true;
      for (const { edge } of this.reports.values()) this.host.send(edge, Infinity);
      return "worked";
    }
    return this.settling ? this.settleNext() : "idle";
  }

  beginSettling(): void {
    this.settledCount = 0;
  }

  /** Tells the steps that nothing that they gave before the checkpoint is in use any more. */
  release(): void {
    for (const operator of this.stateful) operator.release();
  }

  /** Hands the state that changed to the store. It can also be called between checkpoints. */
  drain(): void {
    for (const operator of this.stateful) operator.drain();
  }

  resume(): void {
    this.settledCount = -1;
  }

  /** Runs every step's `teardown`, even if one throws. */
  async close(): Promise<void> {
    const results = await Promise.allSettled(this.operators.map(async (operator) => operator.close()));
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  meter(step: number): Meter {
    return this.host.meters[step];
  }

  sink(step: Step): SinkPort {
    return this.host.sink(step);
  }

  wake(): void {
    this.host.wake();
  }

  crash(error: unknown): void {
    this.host.crash(error);
  }

  fail(step: Step, { origin, input }: Omit<Failure, "step" | "error">, error: unknown): void {
    const failure: Failure = { step: step.name, error: toError(error), origin, input };
    this.meter(step.index).failures++;
    if (!this.report("failures", failure)) throw unhandledFailure(failure, this.plan.belowFailures);
  }

  late(step: Step, element: Omit<LateElement, "step">): void {
    const count = ++this.meter(step.index).late;
    if (this.report("late", { step: step.name, ...element }) || !Number.isInteger(Math.log10(count))) return;
    this.host.log.warn(
      `The step "${step.name}" has dropped ${count === 1 ? "an element" : `${count} elements`} that came too late, the ` +
        `last by ${element.watermark - element.timestamp} ms. Raise maxDelay or allowedLateness, or read p.late.`,
    );
  }

  /** Returns false if nothing reads it. */
  private report(kind: "failures" | "late", report: Failure | LateElement): boolean {
    this.host.onReport?.(kind, report);
    return this.reports.get(kind)?.waiting.push(report) !== undefined;
  }

  private sendReports(): boolean {
    for (const { edge, waiting } of this.reports.values()) {
      if (waiting.length === 0) continue;
      const timestamps = new Float64Array(waiting.length);
      this.host.send(edge, new Batch(waiting.splice(0), timestamps));
      return true;
    }
    return false;
  }

  private settleNext(): "worked" | "blocked" {
    const operator = this.operators[this.settledCount];
    if (operator && !operator.settle()) return "blocked";
    if (!operator) for (const preCombiner of this.preCombiners) preCombiner.flush();
    this.settledCount++;
    return "worked";
  }

  private outlet(edge: Edge): Receiver {
    const send = (message: Batch | number): void => this.host.send(edge, message);
    const outlet = { push: send, watermark: send };
    if (!edge.preCombine) return outlet;
    const preCombiner = new PreCombine(this.whole.graph.steps[edge.to] as Step<CombineOp>, outlet);
    this.preCombiners.push(preCombiner);
    return preCombiner;
  }
}
