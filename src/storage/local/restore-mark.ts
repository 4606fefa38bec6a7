// A restore that never finished leaves an empty folder, or the state that it was to replace. A supervisor would start the
// job on that without a word. So the folder is marked from before the restore begins until its state has taken over.

import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { MillraceError } from "../../base/errors.js";
import { syncFolder, syncParents } from "../../base/sync-files.js";
import { dataFileIn, RESTORE_MARK } from "./folder.js";

const markIn = (folder: string): string => join(folder, RESTORE_MARK);

export const hasRestoreMark = (folder: string): boolean => existsSync(markIn(folder));

export function markRestore(folder: string, savepoint: string): void {
  writeFileSync(markIn(folder), resolve(savepoint));
  syncFolder(folder);
  syncParents(folder);
}

export function unmarkRestore(folder: string): void {
  if (!hasRestoreMark(folder)) return;
  rmSync(markIn(folder));
  syncFolder(folder);
}

export function refuseUnfinishedRestore(folder: string): void {
  if (!hasRestoreMark(folder)) return;
  const savepoint = readFileSync(markIn(folder), "utf8") || "SAVEPOINT";
  const advice = existsSync(dataFileIn(folder))
    ? `Run the job again with --fresh --from ${savepoint}, or delete ${markIn(folder)} to go on from the state that is there.`
    : `Run the job again with --from ${savepoint}, or with --fresh to start from nothing.`;
  throw new MillraceError("RESTORE_UNFINISHED", `A restore into ${folder} did not finish. ${advice}`);
}
