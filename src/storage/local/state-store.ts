// Checkpoints in one LMDB file. Keyed changes are appended to a log per key group, which is merged as it piles up and
// folded into an entry per key only when it outgrows its share of memory (log-writer.ts).
//
// The invariant: a checkpoint is one synced transaction, and every value has a checksum. One job holds the folder's
// lock, and readers in other processes need none. The folder must be on this machine's own disk.

import { existsSync, mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { type MillraceError, usageError } from "../../base/errors.js";
import type {
  CheckpointStore,
  CheckpointView,
  Commit,
  EntryFilter,
  KeyedEntry,
  WorkerStore,
} from "../../checkpoint/store.js";
import type { Table } from "../../graph/table.js";
import { compact, readMeta, storeCommit } from "./commit.js";
import { entriesIn, recordsIn, tableNamesIn, viewOf } from "./contents.js";
import type { Database } from "./database.js";
import type { Access } from "./environment.js";
import * as files from "./folder.js";
import { type FolderLock, lockFolder, lockThroughLmdb, needRoomToOpen } from "./folder-lock.js";
import { groupShare } from "./log-writer.js";
import { buildDatabase, openDatabase, requireStore } from "./open-database.js";
import type { OpeningCheck } from "./opening-check.js";
import { OutsideReader } from "./outside-reader.js";
import { refuseUnfinishedRestore, unmarkRestore } from "./restore-mark.js";
import type { Snapshot } from "./snapshot.js";
import { storeClosed, storeFault } from "./store-errors.js";
import { StoreWriter } from "./store-writer.js";
import { StoredTable } from "./stored-table.js";
import { LocalWorkerStore } from "./worker-store.js";

export interface StoreOptions {
  /** The job's memory budget, in bytes. */
  readonly memory: number;
  /** Commits aren't synced, and the files are removed at the end. */
  readonly temporary?: boolean;
  /** Deletes what was stored. */
  readonly fresh?: boolean;
  /** It needs only the right to read, and works beside a running job. */
  readonly readOnly?: boolean;
  /** The folder's lock, if the caller has it already. The store releases it. */
  readonly lock?: FolderLock;
  /** The size up to which all of its pages are checked before it opens. */
  readonly checkedAtOpen?: number;
}

export class StateStore implements CheckpointStore {
  readonly folder: string;
  private readonly options: StoreOptions;
  private readonly share: number;
  private readonly lock: FolderLock | undefined;
  private database: Database | OutsideReader | undefined;
  private writer: StoreWriter | undefined;
  private checkpoint = 0;
  private check: OpeningCheck | undefined;
  private writing: Promise<void> | undefined;
  private closing: Promise<void> | undefined;
  /** What went wrong out of the caller's sight. Nothing more is written after it. */
  private fault: MillraceError | undefined;

  static async open(path: string, options: StoreOptions): Promise<StateStore> {
    const folder = resolve(path);
    let { lock } = options;
    try {
      // A temporary store lies in a folder that all users share.
      if (!options.readOnly) mkdirSync(folder, { recursive: true, mode: options.temporary ? 0o700 : 0o777 });
      if (options.fresh && !options.readOnly) files.refuseOtherFiles(folder);
      else if (existsSync(folder)) files.refuseNewerFormat(folder);
      if (options.readOnly) requireStore(folder);
      else {
        if (options.temporary) needRoomToOpen(folder);
        lock ??= options.temporary ? lockThroughLmdb(folder) : lockFolder(folder);
        if (!options.fresh) refuseUnfinishedRestore(folder);
        files.setRemovalAtExit(folder, options.temporary === true);
        files.removeDraft(folder);
        files.removeStore(join(folder, files.REPLACEMENT));
        if (options.fresh) files.removeData(folder);
        if (!existsSync(files.dataFileIn(folder))) await buildDatabase(folder, !options.temporary);
        unmarkRestore(folder);
      }
      return new StateStore(folder, options, lock);
    } catch (error) {
      await lock?.release();
      throw storeFault(folder, error, options.readOnly ? "read" : "write to");
    }
  }

  private constructor(folder: string, options: StoreOptions, lock: FolderLock | undefined) {
    this.folder = folder;
    this.options = options;
    this.share = groupShare(options.memory);
    this.lock = lock;
    this.attach();
  }

  get lastCheckpoint(): number {
    return this.options.readOnly && this.database ? this.database.read(readMeta).checkpoint : this.checkpoint;
  }

  get hasKeyedState(): boolean {
    return this.read((snapshot) => !entriesIn(snapshot).next().done);
  }

  /** The job-level records whose names start with `prefix`, in no promised order. */
  records(prefix: string): Iterable<[string, Uint8Array]> {
    return this.iterate((snapshot) => recordsIn(snapshot, prefix));
  }

  entries(filter?: EntryFilter): Iterable<KeyedEntry> {
    return this.iterate((snapshot) => entriesIn(snapshot, filter));
  }

  table<Row>(name: string): Table<Row> {
    return new StoredTable(name, (use) => (this.isGone() ? undefined : this.read(use)));
  }

  tableNames(): string[] {
    return this.isGone() ? [] : this.read(tableNamesIn);
  }

  view(): CheckpointView {
    return viewOf(this.snapshot());
  }

  workerStore(memory: number): WorkerStore {
    return new LocalWorkerStore({ folder: this.folder, startedEmpty: false, memory });
  }

  /** The store as it is now. The caller must release it. */
  snapshot(): Snapshot {
    return this.opened().snapshot();
  }

  commit(commit: Commit): Promise<void> {
    return this.exclusively(async () => {
      await this.check?.admit(commit).catch((error: unknown) => {
        this.fault = storeFault(this.folder, error);
        throw this.fault;
      });
      await this.writer?.commit(commit);
      this.checkpoint = commit.id;
    });
  }

  /** Resolves once the last commit is done, and the compaction that goes on after it. */
  async idle(): Promise<void> {
    await this.writing?.catch(() => {});
    await this.writer?.compacting;
  }

  load(commits: AsyncIterable<Commit>): Promise<void> {
    return this.exclusively(async () => {
      const database = this.opened();
      if (
        this.checkpoint > 0 ||
        this.hasKeyedState ||
        this.tableNames().length > 0 ||
        [...this.records("")].length > 0
      ) {
        const message = `${this.folder} already holds a job's state. Restore into an empty folder, or add --fresh.`;
        throw usageError("STATE_NOT_EMPTY", message);
      }
      try {
        await buildDatabase(this.folder, !this.options.temporary, async (draft) => {
          for await (const commit of commits) {
            await compact(draft, await storeCommit(draft, commit, this.share), this.share);
          }
          await this.writer?.close();
          this.check?.close();
          this.database = undefined;
          await database.close();
        });
      } finally {
        if (this.database === undefined) this.attach();
      }
    });
  }

  close(): Promise<void> {
    this.closing ??= this.shut();
    return this.closing;
  }

  private async shut(): Promise<void> {
    await this.idle();
    await this.writer?.close();
    this.fault ??= this.writer?.fault;
    this.check?.close();
    const removeNow = this.options.temporary && this.lock && (this.fault || this.tableNames().length === 0);
    const { database } = this;
    this.database = undefined;
    await database?.close();
    await this.lock?.release();
    if (!removeNow) return;
    files.removeStore(this.folder);
    files.setRemovalAtExit(this.folder, false);
  }

  private attach(): void {
    const { readOnly, temporary, memory, checkedAtOpen } = this.options;
    if (readOnly) {
      const reader = new OutsideReader(files.dataFileIn(this.folder));
      // A reader has no job to hold up, and no later chance.
      reader.checkPages();
      this.database = reader;
    } else {
      const access: Access = temporary ? "write-unsynced" : "write";
      const { database, check } = openDatabase(this.folder, access, checkedAtOpen);
      this.database = database;
      this.check = check;
      this.writer = new StoreWriter(database, access, memory);
    }
    this.checkpoint = this.database.read(readMeta).checkpoint;
  }

  private async exclusively(write: () => Promise<void>): Promise<void> {
    if (this.closing) throw storeClosed(this.folder);
    if (this.fault) throw this.fault;
    if (this.options.readOnly) throw new Error("A store that was opened to be read can't be written.");
    if (this.writing) throw new Error("Writes to a store must not overlap.");
    this.writing = write();
    try {
      await this.writing;
    } finally {
      this.writing = undefined;
    }
  }

  private iterate<T>(items: (snapshot: Snapshot) => Iterable<T>): Iterable<T> {
    const take = () => this.snapshot();
    return {
      *[Symbol.iterator]() {
        const snapshot = take();
        try {
          yield* items(snapshot);
        } finally {
          snapshot.release();
        }
      },
    };
  }

  private read<T>(use: (snapshot: Snapshot) => T): T {
    if (this.database !== undefined) return this.database.read(use);
    requireStore(this.folder);
    return new OutsideReader(files.dataFileIn(this.folder)).read(use);
  }

  /** A temporary store with no tables is removed when it closes. Its tables are empty, not an error. */
  private isGone(): boolean {
    return this.database === undefined && this.options.temporary === true && !existsSync(files.dataFileIn(this.folder));
  }

  private opened(): Database | OutsideReader {
    if (this.database === undefined) throw storeClosed(this.folder);
    return this.database;
  }
}
