// What the planner, on Spark's driver, and the partitions tell each other about one micro-batch.
import type { SplitState } from "../../checkpoint/positions.js";
import type { MeterReading } from "../../kernel/meter.js";

/** It heads every row, so every partition gets it, with or without data. */
export interface Tick {
  readonly batch: number;
  /** The partitions of level 0 that run. The others have nothing to read, and don't hold the watermark. */
  readonly readers: readonly number[];
  /** True for the batch after which the job leaves. It reads nothing, and publishes what the last one left. */
  readonly stopping: boolean;
}

/** `position` and `finished` are as of the batch's end, and `highest` as of its start. */
export interface PlannedSplit extends SplitState {
  /** Present if the batch reads it. */
  readonly range?: { readonly from: unknown };
  /** True if it holds the watermark back. */
  readonly holds: boolean;
  readonly behind: boolean;
}

export interface PlannedSource {
  readonly name: string;
  /** What all the splits together allow, as of the batch's start. */
  readonly watermark: number;
  /** How many elements count towards its `limit`, as of the batch's start. */
  readonly count: number;
  /** True if it ends with this batch, or has ended before. */
  readonly ends: boolean;
  /** The time on the source's clock. It is stored only where that is not `plannedAt`. */
  readonly stampsFrom?: number;
  /** In the order in which they were found. */
  readonly splits: readonly PlannedSplit[];
}

/** A stored format: Spark's offset. It is all that is needed to run the batch, so a second attempt reads the same. */
export interface MicroBatch {
  readonly tick: Tick;
  readonly plannedAt: number;
  readonly sources: readonly PlannedSource[];
}

/** What only reading can tell of a range. */
export interface RangeOutcome {
  readonly source: string;
  readonly split: string;
  readonly records: number;
  readonly highest: number;
  /** Present if the source's `limit` ended the read early. */
  readonly cut?: { readonly position: unknown };
}

export interface PartitionReport {
  readonly level: number;
  readonly partition: number;
  /** Differs for each process, whose meters start at zero. */
  readonly worker: string;
  /** True once its stages have ended and all their output is published. */
  readonly done: boolean;
  /** True if an outbox has something that the next batch will publish. */
  readonly publishes: boolean;
  readonly busyMillis: number;
  readonly storedBytes: number;
  readonly ranges: readonly RangeOutcome[];
  /** By step. One that runs at another level has counted nothing, and its watermark is Infinity. */
  readonly meters: readonly MeterReading[];
}

/** A stored format: what the next batch is planned from. It is written before its own batch commits. */
export interface BatchOutcome {
  readonly batch: number;
  readonly done: boolean;
  readonly publishes: boolean;
  readonly ranges: readonly RangeOutcome[];
}

/** What the launcher puts in the jar for the workers. */
export interface WorkerSettings {
  /** Of a new job. One that has a checkpoint keeps those that it has. */
  readonly partitions: number;
  readonly interval: number;
  readonly durable: boolean;
  readonly allowRepeats: boolean;
  readonly allowDroppedState: boolean;
  /** Bytes of state that all the workers together may keep in memory. */
  readonly memory: number;
}

export interface PartitionSettings extends Pick<WorkerSettings, "durable" | "allowRepeats"> {
  readonly stateId: string;
  readonly createdAt: number;
}

export interface SourceShare extends PlannedSource {
  readonly stampsFrom: number;
  /** True while it must send no watermark, because a side input waits for its first backlog. */
  readonly isCatchingUp: boolean;
}

/** One partition's share of a batch at level 0. */
export interface PartitionShare {
  readonly tick: Tick;
  readonly sources: readonly SourceShare[];
}
