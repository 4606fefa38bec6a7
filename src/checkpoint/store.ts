// What a checkpoint is, and what a place that keeps checkpoints must do. A checkpoint is the job's records, the kernel's
// keyed entries and the tables' rows, as of one cut through the job.
//
// The invariant: a commit is atomic and durable. After a crash the store holds all of it or none, and a view never shows
// a part. Everything else in exactly-once output follows from that and the sinks' markers. A store has one writer, and
// its commits never overlap.

import type { Table } from "../graph/table.js";
import type { GroupChanges, KeyedStore } from "../state/keyed-store.js";
import { SHARED_GROUP } from "../state/keyed-store.js";
import type { RecordSource } from "./records.js";
import type { TableChanges } from "./table-changes.js";

/** One checkpoint. The drops apply first, and then the changes in their order. */
export interface Commit {
  readonly id: number;
  /** Undefined deletes a record. */
  readonly records: ReadonlyMap<string, Uint8Array | undefined>;
  readonly changes: readonly GroupChanges[];
  readonly tables: readonly TableChanges[];
  readonly dropSteps?: readonly string[];
  readonly dropTables?: readonly string[];
}

export function sizeOf({ records, changes, tables }: Commit): number {
  const parts = [...records.values(), ...[...changes, ...tables].map(({ bytes }) => bytes)];
  return parts.reduce((sum, bytes) => sum + (bytes?.length ?? 0), 0);
}

/** What a commit takes of the workers' changes. Each cuts the shared group into its own pieces, so only the first's counts. */
export function changesOfWorkers(byWorker: readonly (readonly GroupChanges[])[]): GroupChanges[] {
  return byWorker.flatMap((changes, worker) => changes.filter(({ group }) => worker === 0 || group !== SHARED_GROUP));
}

export interface KeyedEntry {
  readonly group: number;
  readonly key: Uint8Array;
  readonly value: Uint8Array;
}

export interface EntryFilter {
  readonly step?: string;
  readonly group?: number;
}

/** One checkpoint, whatever is committed after it. Release it soon: the store keeps all that it could still show. */
export interface CheckpointView extends RecordSource {
  readonly checkpoint: number;
  /** Group by group. */
  entries(filter?: EntryFilter): Iterable<KeyedEntry>;
  /** It is fastest for a reader that goes group by group. */
  readonly get: KeyedStore["get"];
  tableNames(): string[];
  /** Each is a key and a value, in their stored forms. */
  rows(table: string): Iterable<Uint8Array>;
  release(): void;
}

/** One worker's keyed state: what it has put and no checkpoint holds yet, over what is committed. */
export interface WorkerStore extends KeyedStore {
  /** What was put and not yet taken. */
  readonly pendingBytes: number;
  /** All that was put since the last take. The bytes are still needed here: clone or share them, never transfer. */
  take(checkpoint: number): GroupChanges[];
  /** The store now holds all that was taken for this checkpoint and earlier ones. */
  committed(checkpoint: number): void;
  /** One step's live entries in a group, for inspection. Finish or leave the loop at once. */
  entries(group: number, step: string): Iterable<KeyedEntry>;
  close(): Promise<void>;
}

export interface CheckpointStore extends RecordSource {
  /** 0 if there is none. */
  readonly lastCheckpoint: number;
  readonly hasKeyedState: boolean;
  view(): CheckpointView;
  /** The entries as of the checkpoint at which a pass starts. Finish or leave the loop, to let go of that. */
  entries(filter?: EntryFilter): Iterable<KeyedEntry>;
  /** For a pass over the state in this thread. `memory` is what it may keep there. */
  workerStore(memory: number): WorkerStore;
  /** The bytes must stay as they are until it is done. */
  commit(commit: Commit): Promise<void>;
  /** Fills an empty store with all of `commits`, or with none, even if the process is killed. No worker may have read it. */
  load(commits: AsyncIterable<Commit>): Promise<void>;
  /** As of the last checkpoint at each read. It works after the job too. */
  table<Row>(name: string): Table<Row>;
}

/** Where one job keeps its store. A job that keeps no state gets a temporary one, once it has something to put there. */
export interface JobStorage {
  readonly durable: boolean;
  /** Names it in messages, and to the workers of other threads. */
  readonly place: string;
  /** Undefined until it has been opened. */
  readonly store: CheckpointStore | undefined;
  /** With `fresh` or `from`, it opens a new store beside the old one. */
  open(): Promise<CheckpointStore>;
  /** Gives up the old state, if a new one is to replace it. Call it once nothing refuses the new one. */
  adopt(): Promise<void>;
  /** `failed` says that the user gets an error. */
  close(failed: boolean): Promise<void>;
}
