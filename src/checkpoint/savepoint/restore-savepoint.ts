import { ByteWriter } from "../../codecs/byte-writer.js";
import { writeEntry } from "../../state/keyed-store.js";
import type { CheckpointStore, Commit } from "../store.js";
import { TableWriter } from "../table-changes.js";
import { readSavepointBatches } from "./read-savepoint.js";
import type { SavepointItem } from "./savepoint-format.js";

/** Fills an empty store, before any worker has read it. If this fails or is killed, the store is still empty. */
export function restoreSavepoint(path: string, store: CheckpointStore): Promise<void> {
  return store.load(commitsOf(path));
}

/** A commit for each frame. The draft that they go to is synced only once, so they are cheap. */
async function* commitsOf(path: string): AsyncGenerator<Commit> {
  let id = 0;
  for await (const items of readSavepointBatches(path)) {
    if (items[0].kind === "checkpoint") id = items[0].id;
    yield toCommit(id, items);
  }
}

function toCommit(id: number, items: readonly SavepointItem[]): Commit {
  const records = new Map<string, Uint8Array>();
  const groups = new Map<number, ByteWriter>();
  const tables = new Map<string, TableWriter>();
  for (const item of items) {
    if (item.kind === "record") records.set(item.name, item.value);
    else if (item.kind === "entry") {
      const out = groups.get(item.group) ?? new ByteWriter();
      groups.set(item.group, out);
      writeEntry(out, item.key, item.value);
    } else if (item.kind !== "checkpoint") {
      const writer = tables.get(item.table) ?? new TableWriter(item.table);
      tables.set(item.table, writer);
      if (item.kind === "row") writer.put(item.key, item.value);
    }
  }
  return {
    id,
    records,
    changes: Array.from(groups, ([group, out]) => ({ group, bytes: out.take() })),
    tables: Array.from(tables, ([table, writer]) => writer.take() ?? { table, bytes: new Uint8Array(0) }),
  };
}
