// One run of a job, from restoring its state to leaving. It owns the commit protocol.

import type { Graph } from "../../../graph/graph.js";
import type { JobOutcome } from "../../job/job.js";
import type { CheckpointMetrics } from "../../job/metrics.js";
import type { Occasion } from "../protocol.js";
import { ENDED, ENDED_ABOVE_FAILURES, QUIT_READING, RUNNING, type Snapshot, type WorkerEvent } from "../protocol.js";
import type { Settings } from "../settings.js";
import { manifestOf } from "../upgrade/manifest.js";
import { CheckpointSchedule } from "./checkpoint-schedule.js";
import { announce } from "./commit-steps.js";
import { Crew } from "./crew.js";
import { JobOutboxes } from "./job-outboxes.js";
import { JobSources } from "./job-sources.js";
import { type JobRecord, RecordChanges, recordName } from "./records.js";
import type { Requests } from "./requests.js";
import type { Storage } from "./storage.js";
import { Waiter } from "./waiter.js";

/** With more than this waiting to be published, no checkpoint is taken, which soon pauses the workers. */
const MAX_BACKLOG_BYTES = 32 * 1024 * 1024;
/** How long a job that has failed or been cancelled waits for code that ignores its abort signal. */
const ABANDON_MILLIS = 10_000;

export interface CoordinatorListener {
  onRunning(): void;
  /** `progressed` is true if it holds new input, and the sinks have taken what the last run left them. */
  onCheckpoint(checkpoint: CheckpointMetrics, progressed: boolean): void;
}

export class Coordinator {
  readonly crew: Crew;
  readonly outboxes: JobOutboxes;
  private readonly sources: JobSources;
  private readonly records: RecordChanges;
  private readonly schedule: CheckpointSchedule;
  private readonly waiter = new Waiter();
  private readonly abort = new AbortController();
  private readonly phases: number[];
  /** By worker: the stages that have a backlog of calls. */
  private readonly backlogs: (readonly number[])[] = [];
  private snapshots: (Snapshot | undefined)[] = [];
  private readonly savepoints = new Set<Promise<void>>();
  private lastId: number;
  private started = false;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    private readonly storage: Storage,
    private readonly job: JobRecord,
    private readonly requests: Requests,
    private readonly listener: CoordinatorListener,
  ) {
    this.records = new RecordChanges(storage.durable);
    this.schedule = new CheckpointSchedule(settings.checkpointEvery);
    this.lastId = storage.store?.lastCheckpoint ?? 0;
    this.phases = new Array<number>(settings.workers).fill(RUNNING);
    this.crew = new Crew(graph, settings);
    const context = { signal: this.abort.signal, log: settings.log };
    this.sources = new JobSources(graph, settings.workers, storage.store, this.records, context);
    this.outboxes = this.newOutboxes();
  }

  async run(): Promise<JobOutcome> {
    this.requests.listen(() => {
      // Before the start there is nothing to save, and a source may be waiting for a server that never comes.
      if (this.requests.leave === "cancel" || (this.requests.leave === "stop" && !this.started)) this.waiter.fail(LEFT);
      else this.waiter.notify();
    });
    try {
      await this.start();
      const outcome = await this.steer();
      await this.waiter.unlessFailed(Promise.all([this.sources.settle(), ...this.savepoints]));
      await this.waiter.unlessFailed(this.close());
      return outcome;
    } catch (error) {
      await this.abandon();
      if (error === LEFT) return this.requests.leave === "cancel" ? "cancelled" : "stopped";
      throw error;
    }
  }

  /** Nothing is written until every source, sink and step has agreed to start. */
  private async start(): Promise<void> {
    const { waiter, storage } = this;
    if (this.requests.leavesAtOnce) throw LEFT;
    await waiter.unlessFailed(this.sources.discover());
    await waiter.unlessFailed(this.outboxes.recover());
    await storage.adopt();
    const { folder, durable } = storage;
    const keepsCalls = durable || this.sources.startOver;
    const startedEmpty = !storage.store?.hasKeyedState;
    const shared = { folder, durable, keepsCalls, startedEmpty, sources: this.sources.states };
    await waiter.unlessFailed(this.crew.start(shared, (worker, event) => this.onEvent(worker, event)));
    this.records.update(recordName("job"), this.job);
    this.records.update(recordName("manifest"), manifestOf(this.graph));
    await storage.commit({ id: ++this.lastId, records: this.records.take(), changes: [], tables: [] });

    this.started = true;
    this.shareHolds();
    this.schedule.start(performance.now());
    this.outboxes.resume();
    this.sources
      .share((worker, command) => this.crew.send(worker, command))
      .catch((error: unknown) => this.abort.signal.aborted || waiter.fail(error));
    this.listener.onRunning();
  }

  private async steer(): Promise<JobOutcome> {
    const { requests, crew } = this;
    if (this.job.draining) requests.askToLeave("drain");
    await this.checkpointUntil(() => requests.leave !== undefined || this.phase >= ENDED_ABOVE_FAILURES);
    const leave = this.phase >= ENDED_ABOVE_FAILURES ? undefined : requests.leave;
    if (leave === "drain") this.records.update(recordName("job"), { ...this.job, draining: true });
    if (leave) crew.broadcast({ type: "quit", end: leave === "drain" });
    // A stop doesn't have to sit out timers that the end of the input is waiting for.
    await this.checkpointUntil(() => this.phase >= (requests.leave === "stop" ? QUIT_READING : ENDED_ABOVE_FAILURES));
    if (this.phase < ENDED_ABOVE_FAILURES) {
      await this.checkpointAndPublish("stopping");
      // This one holds what the sinks rejected just now, and no longer holds what they published.
      await this.checkpointAndPublish("last");
      return "stopped";
    }
    await this.checkpointAndPublish("running");
    crew.broadcast({ type: "endFailures" });
    await this.checkpointUntil(() => this.phase === ENDED);
    if (this.graph.steps.some(({ op }) => op === "failures")) await this.checkpointAndPublish("running");
    this.records.update(recordName("job"), { ...this.job, finished: true });
    await this.checkpointAndPublish("running");
    return leave === "drain" ? "drained" : "finished";
  }

  private get phase(): number {
    return Math.min(...this.phases);
  }

  private async checkpointUntil(done: () => boolean): Promise<void> {
    while (!done()) {
      const isWanted = this.requests.savepoints.length > 0;
      const wait = this.outboxes.backlog > MAX_BACKLOG_BYTES ? Infinity : this.schedule.dueAt - performance.now();
      if (isWanted || wait <= 0) await this.checkpoint("running");
      else await this.waiter.next(wait);
    }
  }

  private async checkpointAndPublish(occasion: Occasion): Promise<void> {
    await this.checkpoint(occasion);
    await this.waiter.unlessFailed(this.outboxes.settle());
  }

  private async checkpoint(occasion: Occasion): Promise<void> {
    const id = ++this.lastId;
    const began = performance.now();
    const savepoints = this.requests.savepoints.length;
    this.schedule.begin(began);

    // 1. Barriers go through every worker, which then hands over its positions, changed state and output.
    this.snapshots = this.phases.map(() => undefined);
    this.outboxes.beginCheckpoint();
    this.crew.broadcast({ type: "checkpoint", id, occasion });
    announce("begun", id);
    while (this.snapshots.includes(undefined)) await this.waiter.next();
    const snapshots = this.snapshots.splice(0) as Snapshot[];
    this.schedule.aligned(performance.now());
    announce("snapshotted", id);

    // 2. All of it is written in one transaction. This is the commit point.
    const acknowledge = this.sources.record(snapshots);
    const unfinished = snapshots.flatMap((snapshot) => snapshot.unfinished);
    this.records.update(recordName("unfinished"), unfinished);
    const outputs = snapshots.flatMap((snapshot) => snapshot.outputs);
    const publish = await this.waiter.unlessFailed(this.outboxes.record(outputs, id, occasion !== "running"));
    const changes = snapshots.flatMap((snapshot) => snapshot.changes);
    const tables = snapshots.flatMap((snapshot) => snapshot.tables);
    const bytes = await this.storage.commit({ id, records: this.records.take(), changes, tables });
    announce("committed", id);

    // 3. Sinks publish, and sources acknowledge, while the job goes on.
    if (bytes !== undefined) this.crew.broadcast({ type: "committed", id });
    publish();
    acknowledge();
    for (const request of this.requests.savepoints.splice(0, savepoints)) this.writeSavepoint(request);
    const moved = snapshots.some(({ sources }) => sources.some(({ splits }) => splits.length > 0));
    this.listener.onCheckpoint(
      { id, completedAt: Date.now(), millis: performance.now() - began, bytes: bytes ?? 0 },
      moved && this.outboxes.haveCaughtUp,
    );
  }

  private writeSavepoint({ path, resolve, reject }: Requests["savepoints"][number]): void {
    const writing = this.storage.savepoint(path).then(resolve, reject);
    this.savepoints.add(writing);
    writing.finally(() => this.savepoints.delete(writing));
  }

  private onEvent(worker: number, event: WorkerEvent): void {
    if (event.type === "log") this.settings.log[event.level](event.message);
    else if (event.type === "failed") this.waiter.fail(event.error);
    else if (event.type === "output") this.outboxes.publishNow(event.outputs);
    else if (event.type === "snapshot") this.snapshots[worker] = event.snapshot;
    else if (event.type === "reached") this.phases[worker] = event.phase;
    else if (event.type === "needsHeld") {
      this.backlogs[worker] = event.stages;
      if (this.started) this.shareHolds();
    } else this.schedule.hurry(event.urgent);
    this.waiter.notify();
  }

  private shareHolds(): void {
    this.crew.broadcast({ type: "hold", stages: [...new Set(this.backlogs.flat())] });
  }

  private newOutboxes(): JobOutboxes {
    const { guarantee, allowRepeats, log } = this.settings;
    const host = {
      ...{ durable: this.storage.durable, guarantee, allowRepeats, signal: this.abort.signal, log },
      lastCommitted: () => this.storage.store?.lastCheckpoint ?? 0,
      report: (failures: Uint8Array) => this.crew.send(0, { type: "rejected", failures }),
      onPublished: (error?: { thrown: unknown }) => {
        if (error) this.waiter.fail(error.thrown);
        else announce("published", this.lastId);
        this.waiter.notify();
      },
    };
    return new JobOutboxes(this.graph, this.job, this.storage.store, this.records, host);
  }

  private async abandon(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const patience = new Promise<void>((resolve) => {
      timer = setTimeout(() => {
        this.settings.log.warn("A source, sink or step ignored its abort signal; the job leaves without it.");
        resolve();
      }, ABANDON_MILLIS);
    });
    this.abort.abort();
    this.crew.abort();
    await Promise.race([this.close().catch(() => {}), patience]);
    clearTimeout(timer);
  }

  private close(): Promise<void> {
    this.closing ??= (async () => {
      const results = await Promise.allSettled([...this.crew.close(), ...this.outboxes.close(), ...this.savepoints]);
      this.abort.abort();
      results.push(...(await Promise.allSettled(this.sources.close())));
      for (const result of results) if (result.status === "rejected") throw result.reason;
    })();
    return this.closing;
  }
}

/** Not an error: the user asked to leave at a point where there is nothing to wait for. */
const LEFT = Symbol("left");
