import { existsSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { usageError } from "../../base/errors.js";
import { hasFileLocks } from "../../base/file-lock.js";
import * as files from "./folder.js";
import { type FolderLock, lockFolder } from "./folder-lock.js";
import { hasRestoreMark, markRestore, unmarkRestore } from "./restore-mark.js";
import { StateStore } from "./state-store.js";
import { storeFault } from "./store-errors.js";

async function refuseState(folder: string, memory: number): Promise<void> {
  files.refuseNewerFormat(folder);
  if (!existsSync(files.dataFileIn(folder))) return;
  const store = await StateStore.open(folder, { memory, readOnly: true });
  const { lastCheckpoint } = store;
  await store.close();
  if (lastCheckpoint === 0) return;
  throw usageError(
    "STATE_NOT_EMPTY",
    `${folder} already holds state. To go on from that, leave out --from. To restore the savepoint, give another folder, or pass --fresh, which deletes that state.`,
  );
}

/** A new state, made beside a folder's present one. That stays as it is until `adopt`, whatever goes wrong. */
export class Replacement {
  /** Without `fresh`, a folder that holds state is refused. `from` is the savepoint that it will be filled from. */
  static async open(folder: string, memory: number, fresh: boolean, from?: string): Promise<Replacement> {
    let lock: FolderLock | undefined;
    try {
      // Loaded first, so that a new folder is without its mark for as short a time as can be.
      hasFileLocks();
      const isNew = mkdirSync(folder, { recursive: true }) !== undefined;
      if (isNew && from !== undefined) markRestore(folder, from);
      if (fresh) files.refuseOtherFiles(folder);
      lock = lockFolder(folder);
      if (!fresh) await refuseState(folder, memory);
      const fallsBack = existsSync(files.dataFileIn(folder)) && !hasRestoreMark(folder);
      if (from !== undefined) markRestore(folder, from);
      const store = await StateStore.open(join(folder, files.REPLACEMENT), { memory, fresh: true });
      return new Replacement(folder, memory, lock, store, fallsBack);
    } catch (error) {
      await lock?.release();
      throw storeFault(folder, error);
    }
  }

  private constructor(
    private readonly folder: string,
    private readonly memory: number,
    private readonly lock: FolderLock,
    readonly store: StateStore,
    /** Whether the folder has a state that a job could have gone on from. */
    private readonly fallsBack: boolean,
  ) {}

  /** Makes it the folder's state, by one rename, and hands the lock to the store that it returns. */
  async adopt(): Promise<StateStore> {
    const { folder, memory, lock, store } = this;
    try {
      await store.close();
      files.removeDraft(folder);
      renameSync(files.dataFileIn(store.folder), files.draftFileIn(folder));
      files.promoteDraft(folder, true);
      files.removeOtherFormats(folder);
      unmarkRestore(folder);
    } catch (error) {
      await this.discard(false);
      throw storeFault(folder, error);
    }
    return StateStore.open(folder, { memory, lock });
  }

  /** `wasRefused` says that the user gets an error. Only then may the next run go on from the old state unasked. */
  async discard(wasRefused: boolean): Promise<void> {
    try {
      await this.store.close();
      files.removeStore(this.store.folder);
      if (wasRefused && this.fallsBack) unmarkRestore(this.folder);
    } finally {
      await this.lock.release();
    }
  }
}
