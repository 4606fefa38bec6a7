import { createRequire } from "node:module";
import type { RootDatabase, Transaction } from "lmdb";
import type { StoredTree } from "./snapshot.js";

export type Environment = RootDatabase<Uint8Array, Uint8Array>;
export type Access = "read" | "write" | "write-unsynced";

/** Opens one LMDB file. The threads of a process share the first opening, and with it its access and its map. */
export function openEnvironment(path: string, access: Access, mapSize: number): Environment {
  const lmdb: typeof import("lmdb") = createRequire(import.meta.url)("lmdb");
  return lmdb.open<Uint8Array, Uint8Array>({
    path,
    mapSize,
    noSubdir: true,
    encoding: "binary",
    keyEncoding: "binary",
    maxReaders: 1024,
    readOnly: access === "read",
    noSync: access === "write-unsynced",
    // The library's default answers before the data is on disk, and may go back a transaction after a reboot.
    overlappingSync: false,
    // A batch is a transaction already. The library's own batching would leave a failed commit's promise unhandled.
    eventTurnBatching: false,
  });
}

/** The newest transaction, which keeps its pages until it is released. */
export function treeOf(environment: Environment): StoredTree {
  const options: { transaction: Transaction } = { transaction: environment.useReadTransaction() };
  return {
    // The library takes the options here, as `get` does, but its types leave them out.
    get: (key) =>
      (environment.getBinaryFast as (key: Uint8Array, options: object) => Uint8Array | undefined)(key, options),
    rows: (start, reverse) => environment.getRange({ ...options, start, reverse }),
    release: () => options.transaction.done(),
  };
}
