// Checkpoints on the heap, for the test harness and the simulation. It holds the same bytes as a state folder would, so
// whatever can't be stored fails here too.
//
// The invariant: a commit is applied in one turn, so nothing sees a part of it. It lasts as long as the object does, and a
// view copies the index of all of it.

import { usageError } from "../../base/errors.js";
import type { CheckpointStore, CheckpointView, Commit, EntryFilter, KeyedEntry } from "../../checkpoint/store.js";
import { boundsOf, decodeRow, sortKeyOf } from "../../checkpoint/table-rows.js";
import type { Table } from "../../graph/table.js";
import type { EntryMap } from "./entry-map.js";
import { applyRun, liveEntries, mapIn, textOf } from "./entry-map.js";
import { MemoryWorkerStore } from "./worker-store.js";

export class MemoryStore implements CheckpointStore {
  lastCheckpoint = 0;
  private stored: EntryMap = new Map();
  private groups = new Map<number, EntryMap>();
  private tables = new Map<string, EntryMap>();

  get hasKeyedState(): boolean {
    return [...this.groups.values()].some(({ size }) => size > 0);
  }

  records(prefix: string): [string, Uint8Array][] {
    return [...this.stored].filter(([name]) => name.startsWith(prefix));
  }

  entries({ step, group }: EntryFilter = {}): KeyedEntry[] {
    const groups = group === undefined ? [...this.groups.keys()].sort((a, b) => a - b) : [group];
    return groups.flatMap((own) => [...liveEntries(own, this.groups.get(own) ?? [], step)]);
  }

  get(group: number, key: Uint8Array): Uint8Array | undefined {
    return this.groups.get(group)?.get(textOf(key));
  }

  /** Another store with the same contents. */
  copy(): MemoryStore {
    return new MemoryStore().fillFrom(this);
  }

  view(): CheckpointView {
    const copy = this.copy();
    return {
      checkpoint: copy.lastCheckpoint,
      records: (prefix) => copy.records(prefix),
      entries: (filter) => copy.entries(filter),
      get: (group, key) => copy.get(group, key),
      tableNames: () => [...copy.tables.keys()].sort(),
      rows: (table) => copy.rows(table).map(([, row]) => row),
      release() {},
    };
  }

  workerStore(): MemoryWorkerStore {
    return new MemoryWorkerStore(this, !this.hasKeyedState);
  }

  async commit(commit: Commit): Promise<void> {
    this.apply(commit);
  }

  apply({ id, records, changes, tables, dropSteps = [], dropTables = [] }: Commit): void {
    for (const table of dropTables) this.tables.delete(table);
    for (const step of dropSteps)
      for (const { group, key } of this.entries({ step })) this.groups.get(group)?.delete(textOf(key));
    for (const [name, value] of records) {
      if (value === undefined) this.stored.delete(name);
      else this.stored.set(name, value);
    }
    for (const { group, bytes } of changes) applyRun(mapIn(this.groups, group), bytes);
    for (const { table, bytes } of tables) applyRun(mapIn(this.tables, table), bytes);
    this.lastCheckpoint = id;
  }

  async load(commits: AsyncIterable<Commit>): Promise<void> {
    if (this.lastCheckpoint > 0) throw usageError("STATE_NOT_EMPTY", "The store already holds a job's state.");
    const draft = new MemoryStore();
    for await (const commit of commits) draft.apply(commit);
    this.fillFrom(draft);
  }

  table<Row>(name: string): Table<Row> {
    const rows = (): [string, Uint8Array][] => this.rows(name);
    return {
      get: async (key) => {
        const row = this.tables.get(name)?.get(textOf(sortKeyOf(key)));
        return row && decodeRow<Row>(row).value;
      },
      async *range(range) {
        const { lower, upper, reverse, limit } = boundsOf(range);
        const [from, to] = [textOf(lower), upper && textOf(upper)];
        const found = rows().filter(([key]) => key >= from && (to === undefined || key < to));
        for (const [, row] of (reverse ? found.reverse() : found).slice(0, limit)) yield decodeRow<Row>(row);
      },
    };
  }

  private rows(table: string): [string, Uint8Array][] {
    return [...(this.tables.get(table) ?? [])].sort(([a], [b]) => (a < b ? -1 : 1));
  }

  private fillFrom(other: MemoryStore): this {
    const copied = <Name>(maps: Map<Name, EntryMap>): Map<Name, EntryMap> =>
      new Map(Array.from(maps, ([name, entries]) => [name, new Map(entries)]));
    this.lastCheckpoint = other.lastCheckpoint;
    this.stored = new Map(other.stored);
    this.groups = copied(other.groups);
    this.tables = copied(other.tables);
    return this;
  }
}
