import { createRequire } from "node:module";
import type { RootDatabase } from "lmdb";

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
