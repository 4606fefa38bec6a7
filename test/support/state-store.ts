import { join } from "node:path";
import { onTestFinished } from "vitest";
import type { Commit } from "../../src/checkpoint/store.js";
import { TableWriter } from "../../src/checkpoint/table-changes.js";
import { ByteWriter } from "../../src/codecs/byte-writer.js";
import { stepPrefix } from "../../src/state/keyed-store.js";
import { StateStore, type StoreOptions } from "../../src/storage/local/state-store.js";
import { project } from "./project.js";

/** So little that a group's log is folded once it passes about 3 KB. */
export const TINY_MEMORY = 2 ** 20;

export const stateFolder = () => join(project(), "state");

export async function openStore(folder = stateFolder(), options: Partial<StoreOptions> = {}) {
  const store = await StateStore.open(folder, { memory: TINY_MEMORY, ...options });
  onTestFinished(() => store.close());
  return store;
}

export const keyOf = (step: string, key: string) => Buffer.concat([stepPrefix(step), Buffer.from(key)]);

/** Changes to one group. An empty value deletes. */
export function changesOf(group: number, entries: Iterable<readonly [key: Uint8Array, value: string]>) {
  const out = new ByteWriter();
  for (const [key, value] of entries) {
    for (const bytes of [key, Buffer.from(value)]) {
      out.varint(bytes.length);
      out.bytes(bytes);
    }
  }
  return { group, bytes: out.take() };
}

export function rowsOf(table: string, rows: Iterable<readonly [key: unknown, value: unknown]>) {
  const writer = new TableWriter(table);
  for (const [key, value] of rows) writer.put(key, value);
  return writer.take()!;
}

export async function commit(store: StateStore, parts: Partial<Commit>) {
  await store.commit({ id: store.lastCheckpoint + 1, records: new Map(), changes: [], tables: [], ...parts });
  await store.idle();
}

export const textOf = (bytes: Uint8Array | undefined) => bytes && Buffer.from(bytes).toString();

export async function toArray<T>(items: AsyncIterable<T>) {
  const array: T[] = [];
  for await (const item of items) array.push(item);
  return array;
}

/** All that a store holds, in a form that can be compared. */
export async function dump(store: StateStore) {
  const tables = new Map<string, unknown>();
  for (const name of store.tableNames()) tables.set(name, await toArray(store.table(name).range()));
  return {
    checkpoint: store.lastCheckpoint,
    records: Array.from(store.records(""), ([name, value]) => `${name}=${textOf(value)}`).sort(),
    entries: Array.from(store.entries(), ({ group, key, value }) => `${group}/${textOf(key)}=${textOf(value)}`).sort(),
    tables,
  };
}

/** Some of everything: records, a log with blobs and a tail, folded entries, long keys, large values and tables. */
export async function fillWithSample(store: StateStore) {
  const many = (step: string, count: number) =>
    Array.from({ length: count }, (_, i) => [keyOf(step, `key-${i}`), `${step} value ${i}`] as const);
  await commit(store, {
    records: new Map([
      ["manifest", Buffer.from("sample")],
      [`split/${"long ".repeat(500)}`, Buffer.from("position")],
      ["outbox/1", Buffer.alloc(9000, "x")],
    ]),
    changes: [changesOf(0, many("folded", 300)), changesOf(5, many("logged", 40)), changesOf(128, many("shared", 2))],
    tables: [
      rowsOf("scores", [
        [2n ** 60n, { at: new Date(5) }],
        [-1.5, "low"],
        [["é", 1], null],
        ["k".repeat(3000), 1],
      ]),
    ],
  });
  await commit(store, {
    changes: [
      changesOf(0, [
        [keyOf("folded", "key-7"), ""],
        [keyOf("folded", "k".repeat(3000)), "long"],
      ]),
    ],
  });
}
