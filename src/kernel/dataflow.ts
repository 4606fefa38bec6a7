// The kernel's main file: the one scheduler, which runs stages in one worker, and the edges between them. It does no I/O
// and reads no clock. A host feeds it, carries what it sends, and calls `step` until there is nothing to do. Each step is
// one slice of work as far downstream as there is any, so nothing piles up, and that is all there is to backpressure.
//
// For a checkpoint the host stops feeding and calls `beginCheckpoint`. The invariant: a stage that has passed the barrier
// on waits for the others, so once the dataflow is `aligned` the whole worker stands at one cut. Then: `snapshot`, `resume`.
//
// A slice can't be interrupted: a user's function that takes long holds up the whole worker.

import type { Batch } from "../batch/batch.js";
import type { Place } from "../batch/key-groups.js";
import { groupsOf } from "../batch/key-groups.js";
import { Partitioner } from "../batch/shuffle.js";
import type { Step } from "../graph/graph.js";
import type { Edge, Plan, StagePlan } from "../graph/plan.js";
import type { BadRecord } from "../graph/source.js";
import { Holds } from "./holds.js";
import type { Traffic } from "./inbox.js";
import { BARRIER, Channel, Inbox, type Message } from "./inbox.js";
import { MemoryBudget } from "./memory-budget.js";
import type { MapAsync } from "./operators/calls/map-async.js";
import { Reports } from "./operators/reports.js";
import type { StatefulOperator } from "./operators/stateful.js";
import { Stage, type StageHost } from "./stage.js";

/** How many batches a receiver may be behind before its sender waits. */
const LOCAL_BACKLOG = 2;
const REMOTE_BACKLOG = 32;

/** The way to the other workers that run the same stages. Barriers and credit travel on it. */
export interface Peers {
  /** Carries a message to `deliver` in another worker, keeping the order. */
  post(worker: number, edge: Edge, message: Message): void;
  /** Carries word to `credit` in another worker that one of its batches has been taken. */
  acknowledge(worker: number, edge: Edge): void;
}

/** Some of a plan's stages, inside an engine that has its own barriers and backpressure on the edges to and from the rest. */
export interface Fragment {
  /** In the plan's order. No edge between two of them may lead to another worker. */
  readonly stages: readonly StagePlan[];
  /** For an edge that leaves the fragment. What comes in goes to `deliver`. */
  send(edge: Edge, message: Traffic): void;
}

export interface DataflowHost extends Place, Omit<StageHost, "groups" | "send" | "encodes"> {
  /** How many bytes of state this worker may keep in memory. */
  readonly memory: number;
  readonly peers?: Peers;
  /** Without one, it runs every stage. */
  readonly fragment?: Fragment;
}

export class Dataflow {
  readonly stages: readonly Stage[];
  readonly stateful: readonly StatefulOperator[];
  readonly callers: readonly MapAsync[];
  readonly holds: Holds;
  private readonly reports: readonly Reports[];
  private readonly inboxes: Inbox[];
  /** By edge and sender. */
  private readonly channels: Channel[][];
  /** By edge and receiver: the batches that were sent and not yet taken. */
  private readonly backlogs: number[][];
  /** By the index of a stage in the plan: its place in `stages`, or -1 if it runs elsewhere. */
  private readonly places: number[];
  private readonly partitioner: Partitioner;
  /** No stage after this one has work. It spares a long chain a look at every stage for each slice. */
  private furthest = Infinity;
  /** Since the last look at all stages. */
  private slices = 0;
  private clock = -Infinity;
  private readonly budget: MemoryBudget;

  constructor(
    readonly plan: Plan,
    private readonly host: DataflowHost,
  ) {
    const { worker, workers } = host;
    const stages = host.fragment?.stages ?? plan.stages;
    this.places = plan.stages.map(() => -1);
    for (const [place, { index }] of stages.entries()) this.places[index] = place;
    this.partitioner = new Partitioner({ worker, workers });
    const stageHost: StageHost = {
      ...{ ...host, groups: groupsOf(host) },
      send: (edge, message) => this.send(edge, message),
      wake: () => {
        this.lookAtAll();
        host.wake();
      },
      encodes: (edge) => this.leaves(edge) || (workers > 1 && edge.exchange !== "local"),
    };
    const everyone = Array.from({ length: workers }, (_, index) => index);
    this.channels = plan.edges.map((edge) => everyone.map((sender) => new Channel(edge, sender)));
    this.backlogs = plan.edges.map(() => everyone.map(() => 0));
    const channelsOf = ({ id, exchange }: Edge): Channel[] =>
      exchange === "local" ? [this.channels[id][worker]] : this.channels[id];
    this.inboxes = stages.map(({ inputs }) => new Inbox(inputs.flatMap(channelsOf)));
    this.stages = stages.map((stage) => new Stage(plan, stage, stageHost));
    this.stateful = this.stages.flatMap((stage) => stage.stateful);
    this.budget = new MemoryBudget(this.stateful, host.memory);
    this.callers = this.stages.flatMap(({ callers }) => callers);
    this.reports = this.stages.flatMap(({ operators: [head] }) => (head instanceof Reports ? head : []));
    this.holds = new Holds(plan.graph, this.stages);
  }

  get aligned(): boolean {
    return this.stages.every((stage) => stage.prepared);
  }

  get ended(): boolean {
    return this.stages.every((stage) => stage.ended);
  }

  /** True if only the steps below `p.failures` are left, which wait for what sinks may still reject. */
  get endedAboveFailures(): boolean {
    return this.stages.every((stage) => stage.ended || stage.plan.belowFailures);
  }

  /** True if something that was fed or delivered has not yet gone into its stage. */
  get hasInput(): boolean {
    return this.inboxes.some((inbox) => inbox.hasInput);
  }

  /** True if a stage was last found waiting for a promise or for the clock. */
  get isBlocked(): boolean {
    return this.stages.some((stage) => stage.isBlocked);
  }

  get wakeAt(): number {
    return this.stages.reduce((next, { wakeAt }) => Math.min(next, wakeAt), Infinity);
  }

  async open(now: number): Promise<void> {
    for (const stage of this.stages) await stage.open(now);
  }

  setClock(now: number): void {
    // What has come due further down is found by the next look at all stages, which this paces in a long chain.
    if (now > this.clock && this.slices >= this.stages.length >> 4) this.lookAtAll();
    this.clock = Math.max(this.clock, now);
  }

  /** Reports a record that a source can't decode, or that a sink's server has rejected. It throws if nothing reads that. */
  fail(step: Step, { origin, input, error }: BadRecord): void {
    const place = this.stages.findIndex(({ plan }) => plan.steps.some(({ index }) => index === step.index));
    this.furthest = Math.max(this.furthest, place);
    this.stages[place].fail(step, { origin, input }, error);
  }

  /** True if a source's stage has taken all that it was fed. */
  hasRoom(step: Step): boolean {
    const { id, toStage } = this.hostEdge(step);
    // A source that can't be read again still hands over what it has when the job stops.
    const isPaused = this.holds.paused.has(toStage) && !this.stages[0].stopping;
    return !isPaused && this.channels[id][this.host.worker].queue.length === 0;
  }

  /** Holds all that lies above these stages, in place of those that were given before. */
  hold(stages: readonly number[]): void {
    if (this.holds.update(stages)) this.lookAtAll();
  }

  /** While it is set, no call starts that a checkpoint can keep for the next run. */
  setStopping(stopping: boolean): void {
    this.lookAtAll();
    for (const stage of this.stages) stage.stopping = stopping;
  }

  /** Gives a source's stage a batch or watermark, or `p.failures` what sinks rejected. Infinity ends either. */
  feed(step: Step, message: Batch | number): void {
    this.send(this.hostEdge(step), message);
  }

  /** An edge's watermark is the lowest of its senders'. */
  deliver(edge: number, sender: number, message: Message): void {
    const { exchange, toStage } = this.plan.edges[edge];
    this.channels[edge][exchange === "local" ? this.host.worker : sender].queue.push(message);
    this.furthest = Math.max(this.furthest, this.places[toStage]);
  }

  credit(edge: number, receiver: number): void {
    this.backlogs[edge][receiver]--;
    this.furthest = Math.max(this.furthest, this.places[this.plan.edges[edge].fromStage ?? 0]);
  }

  /** Does one slice of work, as far downstream as there is any, and returns false if there was none to do. */
  step(): boolean {
    const { checkpointing, stopping } = this.stages[0];
    if ((this.holds.areAny || checkpointing || stopping) && this.holds.update()) this.lookAtAll();
    for (let index = Math.min(this.furthest, this.stages.length - 1); index >= 0; index--) {
      this.furthest = index;
      if (!this.stepStage(this.stages[index], this.inboxes[index])) continue;
      this.slices++;
      this.budget.afterSlice();
      return true;
    }
    this.lookAtAll();
    for (const head of this.reports) head.mayFollowClock = true;
    return false;
  }

  beginCheckpoint(): void {
    this.lookAtAll();
    for (const stage of this.stages) stage.expectBarrier();
    for (const { edge, queue } of this.inboxes.flatMap(({ channels }) => channels))
      if (edge.from === "host" || this.enters(edge)) queue.push(BARRIER);
  }

  /** With `drain`, the store gets all that has changed. A job that keeps no state can spare itself that. */
  snapshot(drain: boolean): void {
    // Storing a group that lies on disk is also what loads it for the step that keeps it.
    const stores = drain || this.stages.some(({ hasLent }) => hasLent);
    for (const stage of this.stages.toReversed()) stage.cut(stores);
    this.holds.atCut();
  }

  resume(): void {
    this.lookAtAll();
    for (const stage of this.stages) stage.resume();
  }

  async close(): Promise<void> {
    const results = await Promise.allSettled(this.stages.map((stage) => stage.close()));
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  private lookAtAll(): void {
    this.furthest = Infinity;
    this.slices = 0;
  }

  private stepStage(stage: Stage, inbox: Inbox): boolean {
    stage.setClock(this.clock);
    if (stage.prepared || stage.plan.outputs.some((edge) => this.isFull(edge))) return false;
    if (!stage.atBarrier && inbox.aligned) {
      inbox.passBarrier();
      stage.receiveBarrier();
    }
    // A stage that is held works only to get its input out of a barrier's way.
    if (stage.held && !stage.atBarrier && !((stage.checkpointing || stage.stopping) && inbox.hasInput)) return false;
    const status = stage.step();
    if (stage.prepared) for (const edge of stage.plan.outputs) this.send(edge, BARRIER);
    if (status !== "idle") return status === "worked";

    const channel = inbox.nextReady();
    if (!channel) return false;
    const message = inbox.take(channel);
    if (typeof message === "object" && !this.enters(channel.edge)) {
      if (channel.sender === this.host.worker) this.credit(channel.edge.id, channel.sender);
      else this.host.peers?.acknowledge(channel.sender, channel.edge);
    }
    if (message !== undefined) stage.receive(channel.edge, message);
    return true;
  }

  private isFull(edge: Edge): boolean {
    const limit = this.host.workers === 1 || this.host.fragment ? LOCAL_BACKLOG : REMOTE_BACKLOG;
    return this.backlogs[edge.id].some((backlog) => backlog >= limit);
  }

  private hostEdge(step: Step): Edge {
    return this.plan.edges.find(({ from, to }) => from === "host" && to === step.index) as Edge;
  }

  private enters({ fromStage }: Edge): boolean {
    return fromStage !== undefined && this.places[fromStage] < 0;
  }

  private leaves({ toStage }: Edge): boolean {
    return this.places[toStage] < 0;
  }

  private send(edge: Edge, message: Message): void {
    if (!this.leaves(edge)) this.partitioner.route(edge.exchange, message, (to, part) => this.sendTo(to, edge, part));
    else if (message !== BARRIER) this.host.fragment?.send(edge, message);
  }

  private sendTo(target: number, edge: Edge, message: Message): void {
    if (typeof message === "object") this.backlogs[edge.id][target]++;
    if (target === this.host.worker) this.deliver(edge.id, target, message);
    else this.host.peers?.post(target, edge, message);
  }
}
