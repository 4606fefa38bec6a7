// Reads a job's state from outside the job: from its folder, even while it runs, or from a savepoint.
import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { usageError } from "../../base/errors.js";
import { restoreSavepoint } from "../../checkpoint/savepoint/restore-savepoint.js";
import { StateStore } from "./state-store.js";

/** What reading a state may take of memory. */
const READING_MEMORY = 256 * 1024 * 1024;

/** Changes nothing at `path`. A savepoint is unpacked into a temporary store, since it can't be looked into by key. */
export async function withStoredState<T>(path: string, use: (store: StateStore) => Promise<T>): Promise<T> {
  const isSavepoint = statSync(path, { throwIfNoEntry: false })?.isFile() === true;
  const folder = isSavepoint ? mkdtempSync(join(tmpdir(), "millrace-")) : path;
  const store = await StateStore.open(folder, {
    memory: READING_MEMORY,
    temporary: isSavepoint,
    readOnly: !isSavepoint,
  });
  try {
    if (isSavepoint) await restoreSavepoint(path, store);
    if (store.lastCheckpoint === 0) throw usageError("NO_STATE", `No job has taken a checkpoint in ${path} yet.`);
    return await use(store);
  } finally {
    await store.close();
    if (isSavepoint) rmSync(folder, { recursive: true, force: true });
  }
}
