import type { Commit } from "../../checkpoint/store.js";
import { ByteReader } from "../../codecs/byte-reader.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import type { Database } from "./database.js";
import { META, NOTHING, nameBytes, RECORDS, rowsOf, STORE_VERSION, TABLE_NAMES } from "./layout.js";
import { LogWriter, writeEntries } from "./log-writer.js";
import type { Lookup, Snapshot } from "./snapshot.js";
import { damagedState } from "./store-errors.js";
import { WriteBatch } from "./write-batch.js";

export interface Meta {
  readonly checkpoint: number;
  readonly nextBlob: number;
}

export function readMeta(from: Lookup): Meta {
  const input = new ByteReader(from.get(META, NOTHING) ?? NOTHING);
  if (input.done || input.varint() !== STORE_VERSION)
    throw damagedState(from.path, "its data file is not a job's state");
  return { checkpoint: input.varint(), nextBlob: input.varint() };
}

export function writeMeta(batch: WriteBatch, meta: Meta): WriteBatch {
  const out = new ByteWriter(32);
  for (const number of [STORE_VERSION, meta.checkpoint, meta.nextBlob]) out.varint(number);
  batch.put(META, NOTHING, out.buffer.subarray(0, out.length));
  return batch;
}

/** Stores a checkpoint in one transaction. Returns the groups to pass to `compact`. */
export async function storeCommit(database: Database, commit: Commit, share: number): Promise<number[]> {
  const batch = new WriteBatch();
  const due = database.read((before) => planCommit(before, batch, commit, share));
  await database.write(batch);
  return due;
}

/** Merges and folds logs. That changes nothing that can be read, so it needn't be atomic with any checkpoint. */
export async function compact(database: Database, due: number[], share: number): Promise<void> {
  while (due.length > 0) {
    const batch = new WriteBatch();
    database.read((before) => {
      const meta = readMeta(before);
      const log = new LogWriter(before, batch, share, meta.nextBlob);
      log.compact(due);
      writeMeta(batch, { ...meta, nextBlob: log.nextBlob });
    });
    await database.write(batch);
  }
}

function planCommit(before: Snapshot, batch: WriteBatch, commit: Commit, share: number): number[] {
  for (const table of commit.dropTables ?? []) {
    const space = rowsOf(table);
    for (const { key } of before.scan(space)) batch.remove(space, key.subarray(space.length));
    batch.remove(TABLE_NAMES, nameBytes(table));
  }
  for (const { table, bytes } of commit.tables) {
    batch.put(TABLE_NAMES, nameBytes(table), NOTHING);
    writeEntries(batch, rowsOf(table), bytes);
  }
  for (const [name, value] of commit.records) {
    if (value === undefined) batch.remove(RECORDS, nameBytes(name));
    else batch.put(RECORDS, nameBytes(name), value);
  }
  const log = new LogWriter(before, batch, share, readMeta(before).nextBlob);
  const due = log.write(commit.changes, commit.dropSteps ?? []);
  writeMeta(batch, { checkpoint: commit.id, nextBlob: log.nextBlob });
  return due;
}
