// The commit protocol of the embedded runner. `take` is the whole of it:
//
// 1. Barriers go through every worker, which hands over its positions, changed state and output, and goes on.
// 2. All of it is written in one transaction. This is the commit point.
// 3. Sinks publish, and sources acknowledge, while the job goes on.
//
// The invariant: nothing is published or acknowledged that the store doesn't hold. A crash before the commit point loses
// only work that will be done again, and after it the outboxes have what is left to publish. One checkpoint is under way
// at a time. With at-least-once, output is published ahead of it instead, and the commit waits for that.

import type { Clock } from "../../../base/clock.js";
import type { Waiter } from "../../../base/waiter.js";
import type { RecordChanges } from "../../../checkpoint/records.js";
import { recordName } from "../../../checkpoint/records.js";
import type { Commit, JobStorage } from "../../../checkpoint/store.js";
import { changesOfWorkers, sizeOf } from "../../../checkpoint/store.js";
import type { CheckpointMetrics } from "../../../host/job/metrics.js";
import type { Settings } from "../../../host/job/settings.js";
import type { Occasion, Snapshot } from "../protocol.js";
import { CheckpointSchedule } from "./checkpoint-schedule.js";
import { announce } from "./commit-steps.js";
import type { JobOutboxes } from "./job-outboxes.js";
import type { JobSources } from "./job-sources.js";
import type { WorkerPool } from "./worker-pool.js";

/** What takes part in a checkpoint. */
export interface Participants {
  readonly clock: Clock;
  readonly waiter: Waiter;
  readonly storage: JobStorage;
  readonly records: RecordChanges;
  readonly pool: WorkerPool;
  readonly sources: JobSources;
  readonly outboxes: JobOutboxes;
}

export class CheckpointCoordinator {
  readonly schedule: CheckpointSchedule;
  lastId: number;
  private snapshots: (Snapshot | undefined)[] = [];

  constructor(
    private readonly settings: Pick<Settings, "workers" | "checkpointEvery">,
    private readonly parts: Participants,
  ) {
    this.schedule = new CheckpointSchedule(settings.checkpointEvery);
    this.lastId = parts.storage.store?.lastCheckpoint ?? 0;
  }

  /** Commits the records of the job's start, before anything is read. */
  async start(): Promise<void> {
    await this.commit({ id: ++this.lastId, records: this.parts.records.take(), changes: [], tables: [] });
    this.schedule.start(this.parts.clock.monotonic());
  }

  /** `hasInput` is true if it holds input that the last one didn't. */
  async take(occasion: Occasion): Promise<{ checkpoint: CheckpointMetrics; hasInput: boolean }> {
    const { clock, waiter, records, pool, sources, outboxes } = this.parts;
    const id = ++this.lastId;
    const began = clock.monotonic();

    // 1. Barriers and snapshots.
    this.schedule.begin(began);
    this.snapshots = new Array<Snapshot | undefined>(this.settings.workers).fill(undefined);
    outboxes.beginCheckpoint();
    pool.broadcast({ type: "checkpoint", id, occasion });
    announce("begun", id);
    while (this.snapshots.includes(undefined)) await waiter.next();
    const snapshots = this.snapshots.splice(0) as Snapshot[];
    this.schedule.aligned(clock.monotonic());
    announce("snapshotted", id);

    // 2. The commit.
    const acknowledge = sources.record(snapshots);
    const unfinished = snapshots.flatMap((snapshot) => snapshot.unfinished);
    records.update(recordName("unfinished"), unfinished);
    const outputs = snapshots.flatMap((snapshot) => snapshot.outputs);
    const publish = await waiter.unlessFailed(outboxes.record(outputs, id, occasion !== "running"));
    const changes = changesOfWorkers(snapshots.map((snapshot) => snapshot.changes));
    const tables = snapshots.flatMap((snapshot) => snapshot.tables);
    const bytes = await this.commit({ id, records: records.take(), changes, tables });
    announce("committed", id);

    // 3. Publication.
    if (bytes !== undefined) pool.broadcast({ type: "committed", id });
    publish();
    acknowledge();
    return {
      checkpoint: { id, completedAt: clock.wall(), millis: clock.monotonic() - began, bytes: bytes ?? 0 },
      hasInput: snapshots.some((snapshot) => snapshot.sources.some(({ splits }) => splits.length > 0)),
    };
  }

  onSnapshot(worker: number, snapshot: Snapshot): void {
    this.snapshots[worker] = snapshot;
  }

  /** Returns how many bytes it wrote, or undefined if there was nothing to write. */
  private async commit(commit: Commit): Promise<number | undefined> {
    const { records, changes, tables } = commit;
    if (records.size + changes.length + tables.length === 0) return undefined;
    await (await this.parts.storage.open()).commit(commit);
    return sizeOf(commit);
  }
}
