import { resolve } from "node:path";
import type { KeyedEntry, WorkerStore } from "../../checkpoint/store.js";
import { type GroupChanges, SHARED_GROUP, stepPrefix } from "../../state/keyed-store.js";
import { entriesIn } from "./contents.js";
import { Database } from "./database.js";
import { EntryIndex, forEachEntry } from "./entry-index.js";
import { dataFileIn } from "./folder.js";
import { logSize, readHead, readLog } from "./group-log.js";
import { entriesOf, startsWith } from "./layout.js";
import { storeClosed, storeFault } from "./store-errors.js";

/**
 * A copy of a group's log as it once was, and all that was put since. It stays right whatever the coordinator commits:
 * only this worker changes the group, and a fold moves only keys that the copy holds, so it never alters the per-key
 * entry of a key that the copy lacks.
 */
interface GroupView {
  readonly index: EntryIndex;
  /** Where the per-key entries are, if the group had any. */
  readonly entries: Uint8Array | undefined;
  readonly revision: number;
}

export class LocalWorkerStore implements WorkerStore {
  readonly startedEmpty: boolean;
  private readonly folder: string;
  /** How much larger than the log that it stands for a view may get. */
  private readonly slack: number;
  private readonly views: (GroupView | undefined)[] = Array.from({ length: SHARED_GROUP + 1 });
  /** For each group, the runs that were put and aren't committed, oldest first. */
  private readonly uncommitted: Uint8Array[][] = Array.from({ length: SHARED_GROUP + 1 }, () => []);
  private readonly taken: { checkpoint: number; changes: readonly GroupChanges[] }[] = [];
  private untaken: GroupChanges[] = [];
  private untakenBytes = 0;
  private anyStored: boolean;
  private database: Database | undefined;
  private closed = false;

  constructor(options: { folder: string; startedEmpty: boolean; memory: number }) {
    this.folder = resolve(options.folder);
    this.startedEmpty = options.startedEmpty;
    this.anyStored = !options.startedEmpty;
    this.slack = options.memory / 16 / SHARED_GROUP;
  }

  get pendingBytes(): number {
    return this.untakenBytes;
  }

  get(group: number, key: Uint8Array): Uint8Array | undefined {
    const view = this.views[group] ?? this.buildView(group);
    const value = view.index.find(key);
    if (value !== undefined) return value.length === 0 ? undefined : value;
    return view.entries === undefined ? undefined : this.opened().get(view.entries, key);
  }

  put(changes: readonly GroupChanges[]): void {
    for (const change of changes) {
      this.untaken.push(change);
      this.untakenBytes += change.bytes.length;
      this.uncommitted[change.group].push(change.bytes);
      this.views[change.group]?.index.log.bytes(change.bytes);
    }
  }

  *entries(group: number, step: string): Generator<KeyedEntry> {
    const prefix = stepPrefix(step);
    const newer = new EntryIndex(this.uncommittedBytes(group) + 256);
    for (const run of this.uncommitted[group]) newer.log.bytes(run);
    newer.filter((_start, keyStart, keyEnd) => startsWith(newer.log.buffer, prefix, keyStart, keyEnd));
    newer.merge(true);
    const bytes = Buffer.from(newer.log.buffer.subarray(0, newer.log.length));
    const unstored: KeyedEntry[] = [];
    forEachEntry(bytes, (_start, keyStart, keyEnd, valueStart, end) => {
      if (end > valueStart)
        unstored.push({ group, key: bytes.subarray(keyStart, keyEnd), value: bytes.subarray(valueStart, end) });
    });
    yield* unstored;
    if (!this.anyStored) return;
    const snapshot = this.opened().snapshot();
    try {
      for (const entry of entriesIn(snapshot, { group, step })) if (newer.find(entry.key) === undefined) yield entry;
    } finally {
      snapshot.release();
    }
  }

  take(checkpoint: number): GroupChanges[] {
    const changes = this.untaken;
    // What is taken is kept until a commit, and a job with nothing to write may never have one.
    if (changes.length > 0) this.taken.push({ checkpoint, changes });
    this.untaken = [];
    this.untakenBytes = 0;
    return [...changes];
  }

  committed(checkpoint: number): void {
    this.anyStored = true;
    this.database?.refresh();
    // Another worker may have changed the shared group.
    const released = new Map([[SHARED_GROUP, 0]]);
    while (this.taken.length > 0 && this.taken[0].checkpoint <= checkpoint) {
      for (const { group } of this.taken[0].changes) released.set(group, (released.get(group) ?? 0) + 1);
      this.taken.shift();
    }
    for (const [group, count] of released) {
      this.uncommitted[group].splice(0, count);
      if (this.isOutdated(group)) this.views[group] = undefined;
    }
  }

  async close(): Promise<void> {
    const { database } = this;
    this.closed = true;
    this.database = undefined;
    this.views.fill(undefined);
    await database?.close();
  }

  /** A view is let go once a merge or fold has made the log smaller. The next get, if one comes, builds it anew. */
  private isOutdated(group: number): boolean {
    const view = this.views[group];
    if (view === undefined) return false;
    if (group === SHARED_GROUP) return readHead(this.opened(), group).revision !== view.revision;
    const excess = view.index.log.length - this.uncommittedBytes(group) - this.slack;
    return excess > 0 && excess > logSize(readHead(this.opened(), group));
  }

  private buildView(group: number): GroupView {
    if (this.closed) throw storeClosed(this.folder);
    const head = this.anyStored ? readHead(this.opened(), group) : undefined;
    const index = new EntryIndex((head ? logSize(head) : 0) + this.uncommittedBytes(group) + 256);
    if (head !== undefined) readLog(this.opened(), head, index.log);
    // The log may hold some of these already, if `committed` is on its way. Applying them again changes nothing.
    for (const run of this.uncommitted[group]) index.log.bytes(run);
    const view = { index, entries: head?.folded ? entriesOf(group) : undefined, revision: head?.revision ?? 0 };
    this.views[group] = view;
    return view;
  }

  private uncommittedBytes(group: number): number {
    return this.uncommitted[group].reduce((sum, run) => sum + run.length, 0);
  }

  private opened(): Database {
    try {
      this.database ??= Database.open(dataFileIn(this.folder), "read");
      return this.database;
    } catch (error) {
      throw storeFault(this.folder, error);
    }
  }
}
