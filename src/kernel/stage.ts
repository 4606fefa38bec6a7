// One stage of the plan, in one worker: its operators, their clock, and their part in a checkpoint.
//
// The dataflow sets the clock, then calls `step` until it is no longer "worked". Only when it is "idle" may it push the
// next batch or watermark. For a checkpoint: `expectBarrier`, the rest of the input, `receiveBarrier`, `step` until
// `prepared`, `cut`, `resume`.
//
// The barrier rule: from a barrier's arrival to its cut, the stage starts nothing. Its steps' clock stands still, so no
// timer, trigger or expiry comes due, and what earlier input has set going is either finished or stored. Steps prepare in
// the order of the graph, and one that is prepared does no more work, so nothing can reach a step that has been cut.

import { toError } from "../base/errors.js";
import type { Logger } from "../base/log.js";
import { Batch } from "../batch/batch.js";
import type { Failure, LateElement } from "../graph/context.js";
import type { CombineOp, Graph, Step } from "../graph/graph.js";
import type { Edge, Plan, StagePlan } from "../graph/plan.js";
import { unhandledFailure } from "../graph/step-errors.js";
import type { KeyedStore } from "../state/keyed-store.js";
import type { Traffic } from "./inbox.js";
import type { Meter } from "./meter.js";
import type { Environment, Operator, Receiver, SinkPort } from "./operator.js";
import { MapAsync } from "./operators/calls/map-async.js";
import { PreCombine } from "./operators/combine/pre-combine.js";
import { StatefulOperator } from "./operators/stateful.js";
import { TimerRounds } from "./timer-rounds.js";
import { WaitLog } from "./wait-log.js";
import { wire } from "./wiring.js";

export interface StageHost {
  readonly store: KeyedStore;
  /** The key groups that this worker owns. */
  readonly groups: readonly number[];
  /** One for each step of the graph. */
  readonly meters: readonly Meter[];
  readonly log: Logger;
  /** False if checkpoints store nothing, so that state may hold anything. */
  readonly durable?: boolean;
  /** True to have state that can't be stored stop the job, even where `p.failures` is read. */
  readonly strict?: boolean;
  readonly keepsCalls?: Environment["keepsCalls"];
  /** True if what is sent on the edge has to be encoded. */
  encodes?(edge: Edge): boolean;
  sink(step: Step): SinkPort;
  /** For an edge that leaves the stage. */
  send(edge: Edge, message: Traffic): void;
  /** Something that the stage waited for has happened: call `step` again, soon but not from within this call. */
  wake(): void;
  crash(error: unknown): void;
  /** Sees every failure and late element, whether or not the pipeline reads them. */
  onReport?(kind: "failures" | "late", report: Failure | LateElement): void;
}

export class Stage implements Environment {
  now = -Infinity;
  clock = -Infinity;
  newest = -Infinity;
  checkpointing = false;
  stopping = false;
  /** Set by the host while more output would only pile up in a stage below. */
  held = false;
  readonly durable: boolean;
  readonly readsFailures: boolean;
  readonly screensState: boolean;
  readonly keepsCalls: Environment["keepsCalls"];
  /** The steps that make users' calls. */
  readonly callers: readonly MapAsync[];
  readonly store: KeyedStore;
  readonly log: Logger;
  readonly groups: readonly number[];
  readonly stateful: readonly StatefulOperator[];
  /** In the order of the graph. */
  readonly operators: readonly Operator[];
  private readonly preCombiners: PreCombine[] = [];
  /** What is waiting to go to `p.failures` and `p.late`, if they are read. */
  private readonly reports = new Map<string, { edge: Edge; waiting: unknown[] }>();
  /** How many operators are prepared for the snapshot, or -1 if no checkpoint is waiting. */
  private preparedCount = -1;
  private readonly rounds: TimerRounds;
  private blockedBy: Operator | undefined = undefined;
  private hasEnded = false;
  private readonly waitLog: WaitLog;

  constructor(
    private readonly whole: Plan,
    readonly plan: StagePlan,
    private readonly host: StageHost,
  ) {
    this.store = host.store;
    this.log = host.log;
    this.groups = host.groups;
    this.durable = host.durable ?? true;
    this.readsFailures = plan.outputs.some(({ from }) => from === "failures");
    this.screensState = this.readsFailures && this.durable && !host.strict;
    this.keepsCalls = host.keepsCalls;
    const byStep = wire(plan, whole.graph, this);
    this.operators = [...new Set(byStep.values())];
    this.waitLog = new WaitLog(this.operators, this.log);
    this.stateful = this.operators.filter((operator) => operator instanceof StatefulOperator);
    this.rounds = new TimerRounds(this.stateful);
    this.callers = this.operators.filter((operator) => operator instanceof MapAsync);
    for (const edge of plan.outputs) {
      if (typeof edge.from === "number") byStep.get(edge.from)?.connect(this.outlet(edge), 0);
      else this.reports.set(edge.from, { edge, waiting: [] });
    }
  }

  get graph(): Graph {
    return this.whole.graph;
  }

  get belowFailures(): boolean {
    return this.plan.belowFailures;
  }

  get atBarrier(): boolean {
    return this.preparedCount >= 0;
  }

  /** True once nothing is left in the stage that a checkpoint can't hold. */
  get prepared(): boolean {
    return this.preparedCount > this.operators.length;
  }

  /** True once all its inputs have ended and all that they led to has been sent on. */
  get ended(): boolean {
    return this.hasEnded;
  }

  /** True if the last `step` found it waiting for a promise or for the clock. */
  get isBlocked(): boolean {
    return this.blockedBy !== undefined;
  }

  /** The next processing time at which the host should set the clock and call `step`. */
  get wakeAt(): number {
    return this.operators.reduce((next, { wakeAt }) => (wakeAt > this.clock ? Math.min(next, wakeAt) : next), Infinity);
  }

  /** True if a group that lies on disk may be in the hands of a step below. */
  get hasLent(): boolean {
    return this.operators.some((operator) => operator.hasLent);
  }

  /** Restores the state, and runs the steps' `setup`. */
  async open(now: number): Promise<void> {
    this.setClock(now);
    for (const operator of this.operators) await operator.open();
  }

  setClock(now: number): void {
    if (now > this.clock) {
      if (this.blockedBy) this.blockedBy.meter.blockedMillis += now - this.clock;
      this.clock = now;
      this.waitLog.look(now);
    }
    const { rounds, clock, blockedBy } = this;
    if (rounds.time === clock || this.atBarrier) return;
    if (rounds.count === 0) rounds.begin(clock, this.awaitsBarrier);
    else if (blockedBy && !this.awaitsBarrier) rounds.freeBelow(blockedBy.step, clock);
    this.now = rounds.now;
  }

  /** A watermark is the lowest of all that edge's senders. */
  receive(edge: Edge, message: Traffic): void {
    if (typeof message === "number") this.operators[0].watermark(message, edge.port);
    else if (typeof message === "bigint") this.noteNewest(Number(message));
    else {
      if (edge.carriesNewest && edge.from === "host") this.noteNewest(this.newestIn(message));
      this.operators[0].push(message, edge.port);
    }
  }

  /** Does one slice of work, as far downstream as there is any, so that nothing piles up on the way. */
  step(): "worked" | "blocked" | "idle" {
    const { operators, atBarrier } = this;
    this.blockedBy = undefined;
    if (this.prepared) return "blocked";
    if (this.sendReports()) return "worked";
    // Windows and timers that are due can stay in state, and do if their output would have to wait.
    if (atBarrier && (this.held || operators.some(({ congested }) => congested)) && this.prepareNext()) return "worked";
    for (let i = operators.length - 1; i >= this.preparedCount && i >= 0; i--) {
      const operator = operators[i];
      if (operator.work()) return "worked";
      if (operator.blocked) {
        this.blockedBy = operator;
        return "blocked";
      }
    }
    if (!this.hasEnded && operators.every((operator) => operator.ended)) {
      this.hasEnded = true;
      for (const { edge } of this.reports.values()) this.host.send(edge, Infinity);
      return "worked";
    }
    if (!atBarrier) return this.rounds.count > 0 ? this.endRound() : "idle";
    return this.prepareNext() ? "worked" : "blocked";
  }

  /** A checkpoint has begun, and all that the stage is given from now on lies before its barrier. */
  expectBarrier(): void {
    this.checkpointing = true;
  }

  receiveBarrier(): void {
    this.checkpointing = true;
    this.preparedCount = 0;
  }

  /**
   * Ends a checkpoint's part in the stage, after that of the stages below. With `drain`, the store gets all that has
   * changed. A step stores what it was given before the step that gave it lets go of that.
   */
  cut(drain: boolean): void {
    for (const operator of this.operators.toReversed()) {
      operator.release();
      if (drain) operator.drain();
    }
  }

  /** Hands the state that changed to the store. It can also be called between checkpoints. */
  drain(): void {
    for (const operator of this.stateful) operator.drain();
  }

  resume(): void {
    this.preparedCount = -1;
    this.checkpointing = false;
    this.setClock(this.clock);
  }

  /** Runs every step's `teardown`, even if one throws. */
  async close(): Promise<void> {
    const results = await Promise.allSettled(this.operators.map(async (operator) => operator.close()));
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  dueUntil(step: Step): number {
    return this.rounds.dueUntil(step);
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

  fail(step: Step, { origin, input }: Omit<Failure, "step" | "error">, error: unknown, key?: unknown): void {
    const failure: Failure = { step: step.name, error: toError(error), origin, input };
    this.meter(step.index).failures++;
    if (!this.report("failures", failure)) throw unhandledFailure(failure, this.plan.belowFailures, key);
  }

  late(step: Step, element: Omit<LateElement, "step">): void {
    const count = ++this.meter(step.index).late;
    if (this.report("late", { step: step.name, ...element }) || !Number.isInteger(Math.log10(count))) return;
    this.host.log.warn(
      `The step "${step.name}" has dropped ${count === 1 ? "an element" : `${count} elements`} that came too late, the ` +
        `last by ${element.watermark - element.timestamp} ms. Raise maxDelay or allowedLateness, or read p.late.`,
    );
  }

  private get awaitsBarrier(): boolean {
    return this.checkpointing || this.stopping;
  }

  private endRound(): "worked" | "idle" {
    // A step with calls takes all for a barrier's sake, which doesn't mean that it has done them.
    if (this.operators.some(({ congested }) => congested)) return "idle";
    const { rounds, clock } = this;
    const isBehind = rounds.time < clock && !this.awaitsBarrier;
    if (isBehind && rounds.count === 1) {
      rounds.begin(clock, false);
      this.now = rounds.now;
      return "worked";
    }
    rounds.count = 0;
    if (isBehind) this.wake();
    return "idle";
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

  /** Returns false if the next step has to wait. */
  private prepareNext(): boolean {
    const operator = this.operators[this.preparedCount];
    if (operator && !operator.prepareSnapshot()) return false;
    if (!operator) for (const preCombiner of this.preCombiners) preCombiner.flush();
    this.preparedCount++;
    return true;
  }

  /** Like a watermark, it leaves out what is too far ahead of the clock. */
  private newestIn({ values, timestamps }: Batch): number {
    const [head] = this.plan.steps;
    let { newest } = this;
    if (head.op !== "read" || !head.shape.timed) return newest;
    const horizon = this.clock + head.watermarks.maxAhead;
    for (let i = 0; i < values.length; i++)
      if (timestamps[i] > newest && timestamps[i] <= horizon) newest = timestamps[i];
    return newest;
  }

  private noteNewest(time: number): void {
    if (time <= this.newest) return;
    this.newest = time;
    for (const edge of this.plan.outputs) if (edge.carriesNewest) this.host.send(edge, BigInt(time));
  }

  private outlet(edge: Edge): Receiver {
    const send = (message: Batch | number): void => this.host.send(edge, message);
    const to = this.whole.graph.steps[edge.to];
    const sendStorable = (batch: Batch): void => {
      const part = batch.storable((index, error) => this.fail(to, batch.recordAt(index), error));
      if (part.values.length > 0) send(part);
    };
    // An element that can't cross to another worker is one bad record. An accumulator stands for many.
    const screens = this.readsFailures && !this.host.strict && this.host.encodes?.(edge);
    const outlet = {
      push: screens ? (batch: Batch) => (batch.partial ? send(batch) : sendStorable(batch)) : send,
      watermark: send,
    };
    if (!edge.preCombine) return outlet;
    const preCombiner = new PreCombine(to as Step<CombineOp>, this, outlet);
    this.preCombiners.push(preCombiner);
    return preCombiner;
  }
}
