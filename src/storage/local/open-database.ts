import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { MillraceError } from "../../base/errors.js";
import { readMeta, writeMeta } from "./commit.js";
import { Database } from "./database.js";
import type { Access } from "./environment.js";
import { dataFileIn, draftFileIn, promoteDraft, removeDraft } from "./folder.js";
import { needRoomToOpen } from "./folder-lock.js";
import { OpeningCheck } from "./opening-check.js";
import { refuseUnfinishedRestore } from "./restore-mark.js";
import { WriteBatch } from "./write-batch.js";

/** Opens the data file of a folder for its owner. `check` has the pages that are yet to be checked. */
export function openDatabase(
  folder: string,
  access: Access,
  checkedAtOpen?: number,
): { database: Database; check?: OpeningCheck } {
  const path = dataFileIn(folder);
  if (!existsSync(`${path}-lock`)) needRoomToOpen(folder);
  const check = OpeningCheck.begin(path, checkedAtOpen);
  let database: Database | undefined;
  try {
    database = Database.open(path, access);
    readMeta(database);
    check?.goOn(database.snapshot());
    return { database, check };
  } catch (error) {
    check?.close();
    void database?.close();
    throw error;
  }
}

export function requireStore(folder: string): void {
  // A folder that this user may not look into throws, since it may well hold state.
  if (statSync(dataFileIn(folder), { throwIfNoEntry: false })) return;
  refuseUnfinishedRestore(folder);
  const isClusters = ["millrace-flink", "millrace-spark"].some((name) => existsSync(join(folder, name)));
  const message = isClusters
    ? `${folder} holds the state of a run on Flink or Spark, and only the embedded runner's can be read from outside.`
    : `There is no job's state in ${folder}. Check the path.`;
  throw new MillraceError("NO_STATE", message, { kind: "usage" });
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
