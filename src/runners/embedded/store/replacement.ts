import { existsSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { usageError } from "../../../base/errors.js";
import * as files from "./folder.js";
import { type FolderLock, lockFolder, needRoomToOpen } from "./folder-lock.js";
import { StateStore } from "./state-store.js";
import { storeFault } from "./store-errors.js";

async function refuseState(folder: string, memory: number): Promise<void> {
  files.refuseNewerFormat(folder);
  if (!existsSync(files.dataFileIn(folder))) return;
  const store = await StateStore.open(folder, { memory, readOnly: true });
  const { lastCheckpoint } = store;
  await store.close();
  if (lastCheckpoint === 0) return;
  throw usageError("STATE_NOT_EMPTY", `${folder} already holds state; pass --fresh to replace it with the savepoint.`);
}

/** A new state, made beside a folder's present one. That stays as it is until `adopt`, whatever goes wrong. */
export class Replacement {
  /** Without `fresh`, a folder that holds state is refused. */
  static async open(folder: string, memory: number, fresh: boolean): Promise<Replacement> {
    let lock: FolderLock | undefined;
    try {
      mkdirSync(folder, { recursive: true });
      if (fresh) files.refuseOtherFiles(folder);
      if (!existsSync(`${files.ownerFileIn(folder)}-lock`)) needRoomToOpen(folder);
      lock = lockFolder(folder);
      if (!fresh) await refuseState(folder, memory);
      const store = await StateStore.open(join(folder, files.REPLACEMENT), { memory, fresh: true });
      return new Replacement(folder, memory, lock, store);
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
    } catch (error) {
      await this.discard();
      throw storeFault(folder, error);
    }
    return StateStore.open(folder, { memory, lock });
  }

  async discard(): Promise<void> {
    try {
      await this.store.close();
      files.removeStore(this.store.folder);
    } finally {
      await this.lock.release();
    }
  }
}
