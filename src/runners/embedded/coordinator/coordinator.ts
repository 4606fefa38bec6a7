// One run of a job, from its restored state to leaving: the order of its start, when checkpoints are taken, and its end.

import type { Cancel } from "../../../base/clock.js";
import { Waiter } from "../../../base/waiter.js";
import { manifestOf } from "../../../checkpoint/manifest.js";
import { type JobRecord, RecordChanges, recordName } from "../../../checkpoint/records.js";
import { writeSavepoint } from "../../../checkpoint/savepoint/write-savepoint.js";
import type { CheckpointStore, JobStorage } from "../../../checkpoint/store.js";
import type { Graph } from "../../../graph/graph.js";
import { failuresOf } from "../../../graph/graph.js";
import type { JobOutcome } from "../../../host/job/job.js";
import type { LeaveRequest } from "../../../host/job/leave-request.js";
import type { CheckpointMetrics } from "../../../host/job/metrics.js";
import type { Settings } from "../../../host/job/settings.js";
import type { Platform } from "../platform.js";
import type { Occasion } from "../protocol.js";
import { ENDED, ENDED_ABOVE_FAILURES, QUIT_READING, RUNNING, type WorkerEvent } from "../protocol.js";
import { CheckpointCoordinator } from "./checkpoint-coordinator.js";
import { announce } from "./commit-steps.js";
import { JobOutboxes } from "./job-outboxes.js";
import { JobSources } from "./job-sources.js";
import { WorkerPool } from "./worker-pool.js";

/** With more than this waiting to be published, no checkpoint is taken, which soon pauses the workers. */
const MAX_BACKLOG_BYTES = 32 * 1024 * 1024;
/** How long a job that has failed or been cancelled waits for code that ignores its abort signal. */
const ABANDON_MILLIS = 10_000;

export interface SavepointRequest {
  readonly path: string;
  resolve(): void;
  reject(error: unknown): void;
}

/** What outlives a restart. */
export interface CoordinatorHost {
  readonly graph: Graph;
  readonly settings: Settings;
  readonly platform: Platform;
  readonly storage: JobStorage;
  readonly leave: LeaveRequest;
  /** The coordinator takes them out as it begins to write them. */
  readonly savepoints: SavepointRequest[];
  onRunning(): void;
  /** `progressed` is true if it holds new input, and the sinks have taken what the last run left them. */
  onCheckpoint(checkpoint: CheckpointMetrics, progressed: boolean): void;
}

export class Coordinator {
  readonly pool: WorkerPool;
  readonly outboxes: JobOutboxes;
  readonly waiter: Waiter;
  private readonly sources: JobSources;
  private readonly records: RecordChanges;
  private readonly checkpoints: CheckpointCoordinator;
  private readonly abort = new AbortController();
  private readonly phases: number[];
  /** By worker: the stages that it needs held. */
  private readonly holds: (readonly number[])[] = [];
  private readonly savepoints = new Set<Promise<void>>();
  private started = false;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly job: JobRecord,
    private readonly host: CoordinatorHost,
  ) {
    const { graph, settings, platform, storage } = host;
    const { clock } = platform;
    this.waiter = new Waiter(clock);
    this.records = new RecordChanges(storage.durable);
    this.phases = new Array<number>(settings.workers).fill(RUNNING);
    this.pool = new WorkerPool(graph, settings, platform);
    const context = { signal: this.abort.signal, log: settings.log };
    this.sources = new JobSources(graph, settings.workers, storage.store, this.records, context, clock);
    this.outboxes = this.newOutboxes();
    const { waiter, records, pool, sources, outboxes } = this;
    this.checkpoints = new CheckpointCoordinator(settings, {
      clock,
      storage,
      waiter,
      records,
      pool,
      sources,
      outboxes,
    });
  }

  async run(): Promise<JobOutcome> {
    const { leave } = this.host;
    leave.listen((how) => {
      // Before the start there is nothing to save, and a source may be waiting for a server that never comes.
      if (how === "cancel" || (how === "stop" && !this.started)) this.waiter.fail(LEFT);
      else this.waiter.notify();
    });
    try {
      await this.start();
      const outcome = await this.steer();
      await this.waiter.unlessFailed(Promise.all([this.sources.acknowledged(), ...this.savepoints]));
      await this.waiter.unlessFailed(this.close());
      return outcome;
    } catch (error) {
      await this.abandon();
      if (error === LEFT) return leave.outcome;
      throw error;
    }
  }

  /** Nothing is written until every source, sink and step has agreed to start. */
  private async start(): Promise<void> {
    const { waiter } = this;
    const { storage, graph, leave } = this.host;
    if (leave.signal.aborted) throw LEFT;
    await waiter.unlessFailed(this.sources.discover());
    await waiter.unlessFailed(this.outboxes.recover());
    await storage.adopt();
    const { place, durable } = storage;
    const keepsCalls = durable || this.sources.startOver;
    const startedEmpty = !storage.store?.hasKeyedState;
    const shared = { place, durable, keepsCalls, startedEmpty, sources: this.sources.states };
    await waiter.unlessFailed(this.pool.start(shared, (worker, event) => this.onEvent(worker, event)));
    this.records.update(recordName("job"), this.job);
    this.records.update(recordName("manifest"), manifestOf(graph));
    await this.checkpoints.start();

    this.started = true;
    this.shareHolds();
    this.outboxes.resume();
    this.sources
      .share((worker, command) => this.pool.send(worker, command))
      .catch((error: unknown) => this.abort.signal.aborted || waiter.fail(error));
    this.host.onRunning();
  }

  private async steer(): Promise<JobOutcome> {
    const { pool } = this;
    const { leave: request, graph } = this.host;
    if (this.job.draining) request.ask("drain");
    await this.checkpointUntil(() => request.how !== undefined || this.phase >= ENDED_ABOVE_FAILURES);
    const leave = this.phase >= ENDED_ABOVE_FAILURES ? undefined : request.how;
    if (leave === "drain") this.records.update(recordName("job"), { ...this.job, draining: true });
    if (leave) pool.broadcast({ type: "quit", end: leave === "drain" });
    // A stop doesn't have to sit out timers that the end of the input is waiting for.
    await this.checkpointUntil(() => this.phase >= (request.how === "stop" ? QUIT_READING : ENDED_ABOVE_FAILURES));
    if (this.phase < ENDED_ABOVE_FAILURES) {
      await this.checkpointAndPublish("stopping");
      // This one holds what the sinks rejected just now, and no longer holds what they published.
      await this.checkpointAndPublish("last");
      return "stopped";
    }
    await this.checkpointAndPublish("running");
    pool.broadcast({ type: "endFailures" });
    await this.checkpointUntil(() => this.phase === ENDED);
    if (failuresOf(graph)) await this.checkpointAndPublish("running");
    this.records.update(recordName("job"), { ...this.job, finished: true });
    await this.checkpointAndPublish("running");
    return leave === "drain" ? "drained" : "finished";
  }

  private get phase(): number {
    return Math.min(...this.phases);
  }

  private async checkpointUntil(done: () => boolean): Promise<void> {
    while (!done()) {
      const isWanted = this.host.savepoints.length > 0;
      const dueAt = this.outboxes.backlog > MAX_BACKLOG_BYTES ? Infinity : this.checkpoints.schedule.dueAt;
      const wait = dueAt - this.host.platform.clock.monotonic();
      if (isWanted || wait <= 0) await this.checkpoint("running");
      else await this.waiter.next(wait);
    }
  }

  private async checkpointAndPublish(occasion: Occasion): Promise<void> {
    await this.checkpoint(occasion);
    await this.waiter.unlessFailed(this.outboxes.flush());
  }

  private async checkpoint(occasion: Occasion): Promise<void> {
    const { savepoints } = this.host;
    const asked = savepoints.length;
    const { checkpoint, hasInput } = await this.checkpoints.take(occasion);
    for (const request of savepoints.splice(0, asked)) this.writeSavepoint(request);
    this.host.onCheckpoint(checkpoint, hasInput && this.outboxes.haveCaughtUp);
  }

  /** It holds the last commit, whatever is committed while it is being written. */
  private writeSavepoint({ path, resolve, reject }: SavepointRequest): void {
    const writing = writeSavepoint(this.host.storage.store as CheckpointStore, path).then(resolve, reject);
    this.savepoints.add(writing);
    writing.finally(() => this.savepoints.delete(writing));
  }

  private onEvent(worker: number, event: WorkerEvent): void {
    if (event.type === "log") this.host.settings.log[event.level](event.message);
    else if (event.type === "failed") this.waiter.fail(event.error);
    else if (event.type === "output") this.outboxes.publishNow(event.outputs);
    else if (event.type === "snapshot") this.checkpoints.onSnapshot(worker, event.snapshot);
    else if (event.type === "reached") this.phases[worker] = event.phase;
    else if (event.type === "needsHeld") {
      this.holds[worker] = event.stages;
      if (this.started) this.shareHolds();
    } else this.checkpoints.schedule.hurry(event.urgent);
    this.waiter.notify();
  }

  private shareHolds(): void {
    this.pool.broadcast({ type: "hold", stages: [...new Set(this.holds.flat())] });
  }

  private newOutboxes(): JobOutboxes {
    const { graph, storage, platform, settings } = this.host;
    const { guarantee, allowRepeats, log } = settings;
    const host = {
      ...{
        graph,
        clock: platform.clock,
        durable: storage.durable,
        guarantee,
        allowRepeats,
        signal: this.abort.signal,
        log,
      },
      lastCommitted: () => storage.store?.lastCheckpoint ?? 0,
      report: (failures: Uint8Array) => this.pool.send(0, { type: "rejected", failures }),
      onPublished: (error?: { thrown: unknown }) => {
        if (error) this.waiter.fail(error.thrown);
        else announce("published", this.checkpoints.lastId);
        this.waiter.notify();
      },
    };
    return new JobOutboxes(this.job, storage.store, this.records, host);
  }

  private async abandon(): Promise<void> {
    const { platform, settings } = this.host;
    let cancel: Cancel | undefined;
    const patience = new Promise<void>((resolve) => {
      cancel = platform.clock.after(ABANDON_MILLIS, () => {
        settings.log.warn("A source, sink or step ignored its abort signal; the job leaves without it.");
        resolve();
      });
    });
    this.abort.abort();
    this.pool.abort();
    await Promise.race([this.close().catch(() => {}), patience]);
    cancel?.();
  }

  private close(): Promise<void> {
    this.closing ??= (async () => {
      const results = await Promise.allSettled([...this.pool.close(), ...this.outboxes.close(), ...this.savepoints]);
      this.abort.abort();
      results.push(...(await Promise.allSettled(this.sources.close())));
      for (const result of results) if (result.status === "rejected") throw result.reason;
    })();
    return this.closing;
  }
}

/** Not an error: the user asked to leave at a point where there is nothing to wait for. */
const LEFT = Symbol("left");
