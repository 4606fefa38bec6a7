import { existsSync } from "node:fs";
import { MillraceError } from "../../../base/errors.js";
import { readMeta, writeMeta } from "./commit.js";
import { Database } from "./database.js";
import type { Access } from "./environment.js";
import { dataFileIn, draftFileIn, promoteDraft, removeDraft } from "./folder.js";
import { needRoomToOpen } from "./folder-lock.js";
import { WriteBatch } from "./write-batch.js";

/** How much is checked before the job starts. It keeps a resume quick at any size; the rest is checked as it runs. */
const CHECKED_AT_OPEN = 64 * 1024 * 1024;

/** Opens the data file of a folder. `unchecked` is the key from which the pages are yet to be checked. */
export function openDatabase(folder: string, access: Access): { database: Database; unchecked?: Uint8Array } {
  const path = dataFileIn(folder);
  if (!existsSync(`${path}-lock`)) needRoomToOpen(folder);
  const database = Database.open(path, access);
  try {
    // A reader has no job to hold up, and no later chance.
    const unchecked = database.checkPages(access === "read" ? Infinity : CHECKED_AT_OPEN);
    readMeta(database);
    return { database, unchecked };
  } catch (error) {
    void database.close();
    throw error;
  }
}

export function requireStore(folder: string): void {
  if (existsSync(dataFileIn(folder))) return;
  throw new MillraceError("NO_STATE", `There is no job's state in ${folder}. Check the path.`, { kind: "usage" });
}

/** Makes a data file out of sight, lets `fill` write to it, and then puts it in place. A failure leaves no trace. */
export async function buildDatabase(
  folder: string,
  durable: boolean,
  fill?: (draft: Database) => Promise<void>,
): Promise<void> {
  needRoomToOpen(folder);
  const draft = Database.create(draftFileIn(folder), "write-unsynced");
  try {
    await draft.write(writeMeta(new WriteBatch(), { checkpoint: 0, nextBlob: 0 }));
    await fill?.(draft);
    await draft.close();
    promoteDraft(folder, durable);
  } catch (error) {
    await draft.close();
    removeDraft(folder);
    throw error;
  }
}
