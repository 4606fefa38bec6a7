// What the coordinator and its workers say to each other. It is all plain data, since a worker may be a thread.

import type { LogLevel } from "../../base/log.js";
import type { SourceState, SplitState } from "../../checkpoint/positions.js";
import type { TableChanges } from "../../checkpoint/table-changes.js";
import type { Question } from "../../host/job/inspector.js";
import type { WorkerReading } from "../../host/metrics/step-metrics.js";
import type { UnfinishedCalls } from "../../kernel/unfinished.js";
import type { GroupChanges } from "../../state/keyed-store.js";

export interface WorkerSetup {
  readonly worker: number;
  readonly workers: number;
  /** This worker's share, in bytes. */
  readonly memory: number;
  /** Where the store is, or will be once something has to be written. */
  readonly place: string;
  readonly startedEmpty: boolean;
  /** False if the job keeps no state, so that only what outgrows memory is ever stored. */
  readonly durable: boolean;
  /** False if a call that a checkpoint left unfinished would be lost, so that checkpoints have to wait for calls. */
  readonly keepsCalls: boolean;
  /** True if output is handed over at once, and not with the next checkpoint. */
  readonly eager: boolean;
  /** By the index of the read step. */
  readonly sources: ReadonlyMap<number, SourceState>;
  /** The memory behind the `SharedWatermarks`. */
  readonly sharedWatermarks: SharedArrayBuffer;
}

/** A stop takes two checkpoints. */
export type Occasion = "running" | "stopping" | "last";

export type Command =
  | { readonly type: "assign"; readonly step: number; readonly splits: readonly SplitState[]; readonly more: boolean }
  /** After the "last", the worker does nothing more: the next run would do it again. */
  | { readonly type: "checkpoint"; readonly id: number; readonly occasion: Occasion }
  /** The stages that any worker needs held. Unlike the others, it is obeyed during a checkpoint too. */
  | { readonly type: "hold"; readonly stages: readonly number[] }
  | { readonly type: "committed"; readonly id: number }
  /** Failures that sinks' servers reported, as one stored value. */
  | { readonly type: "rejected"; readonly failures: Uint8Array }
  | { readonly type: "endFailures" }
  /** Read no more. With `end`, the input ends here. */
  | { readonly type: "quit"; readonly end: boolean };

export interface SinkOutput {
  readonly step: number;
  readonly payloads: readonly Uint8Array[];
  readonly completeUntil: number;
}

export interface Snapshot {
  readonly changes: readonly GroupChanges[];
  readonly tables: readonly TableChanges[];
  readonly outputs: readonly SinkOutput[];
  readonly unfinished: readonly UnfinishedCalls[];
  readonly sources: readonly { step: number; state: SourceState; splits: readonly SplitState[] }[];
}

/** How far a worker has come. Each implies those before it. */
export const RUNNING = 0;
export const QUIT_READING = 1;
export const ENDED_ABOVE_FAILURES = 2;
export const ENDED = 3;

export type WorkerEvent =
  | { readonly type: "snapshot"; readonly snapshot: Snapshot }
  | { readonly type: "output"; readonly outputs: readonly SinkOutput[] }
  /** Output is waiting. If it is `urgent`, the worker has paused until it is taken. */
  | { readonly type: "wantsCheckpoint"; readonly urgent: boolean }
  | { readonly type: "needsHeld"; readonly stages: readonly number[] }
  | { readonly type: "reached"; readonly phase: number }
  | { readonly type: "log"; readonly level: LogLevel; readonly message: string }
  | { readonly type: "failed"; readonly error: unknown };

/** The coordinator's view of a worker, whether that runs in its own thread or in another. */
export interface WorkerHandle {
  /** Resolves once its state is restored and its steps are set up. */
  open(): Promise<void>;
  send(command: Command): void;
  reading(): WorkerReading | undefined;
  /** Unlike a command, it is answered at once, even in the middle of a checkpoint. */
  inspect(question: Question): Promise<unknown[]>;
  /** Tells its sinks to give up, before `close` or in the middle of it. */
  abort(): void;
  close(): Promise<void>;
}
