import { existsSync, readdirSync, renameSync, rmdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { MillraceError, show } from "../../base/errors.js";
import { syncFolder, syncParents, syncPath } from "../../base/sync-files.js";
import { STORE_VERSION } from "./layout.js";

/** The name carries the format's version, so that a newer store is recognised without being opened. */
const DATA_FILE = /^state-v(\d+)\.mdb(?:-lock)?$/;
const DRAFT_FILE = "draft.mdb";
const OWNER_FILE = "owner.mdb";
const LOCK_FILE = "owner.mdb-pid";
/** See restore-mark.ts. */
export const RESTORE_MARK = "millrace-restoring";
/** The folder, inside a state folder, in which a new state waits to take the place of the old. */
export const REPLACEMENT = "millrace-next";
/** What the rest of Millrace, the system or a version control keep in a folder. */
const HARMLESS = /^(?:(?:draft|owner)\.mdb(?:-lock|-pid)?|millrace[.-].*|\.gitignore|\.DS_Store|lost\+found)$/;

export const dataFileIn = (folder: string): string => join(folder, `state-v${STORE_VERSION}.mdb`);
export const ownerFileIn = (folder: string): string => join(folder, OWNER_FILE);
export const lockFileIn = (folder: string): string => join(folder, LOCK_FILE);
/** A data file is built under this name, so that one under the real name is always whole. */
export const draftFileIn = (folder: string): string => join(folder, DRAFT_FILE);

export function refuseNewerFormat(folder: string): void {
  for (const name of readdirSync(folder)) {
    const version = Number(DATA_FILE.exec(name)?.[1] ?? 0);
    if (version <= STORE_VERSION) continue;
    throw new MillraceError(
      "NEWER_FORMAT",
      `The state in ${folder} has format ${version}, and this Millrace reads up to ${STORE_VERSION}. Upgrade Millrace, or use another folder to start from nothing.`,
    );
  }
}

export function refuseOtherFiles(folder: string): void {
  const other = readdirSync(folder).find((name) => !DATA_FILE.test(name) && !HARMLESS.test(name));
  if (other === undefined) return;
  throw new MillraceError(
    "NOT_A_STATE_FOLDER",
    `${folder} was not cleared, because it holds ${show(other)}, which is not a job's state. Move that away, or give the state a folder of its own.`,
    { kind: "usage" },
  );
}

export function removeData(folder: string): void {
  for (const name of readdirSync(folder)) if (DATA_FILE.test(name)) rmSync(join(folder, name), { force: true });
}

export function removeOtherFormats(folder: string): void {
  for (const name of readdirSync(folder)) {
    if (Number(DATA_FILE.exec(name)?.[1] ?? STORE_VERSION) !== STORE_VERSION)
      rmSync(join(folder, name), { force: true });
  }
}

export function removeDraft(folder: string): void {
  for (const suffix of ["", "-lock"]) rmSync(draftFileIn(folder) + suffix, { force: true });
}

/** Makes the closed draft the data file, at once. */
export function promoteDraft(folder: string, durable: boolean): void {
  if (durable) syncPath(draftFileIn(folder));
  // A lock file describes one data file. A reader of the old one keeps both under no name.
  rmSync(`${dataFileIn(folder)}-lock`, { force: true });
  renameSync(draftFileIn(folder), dataFileIn(folder));
  removeDraft(folder);
  if (!durable) return;
  syncFolder(folder);
  syncParents(folder);
}

/** Removes a store's files, and the folder if nothing else is in it. */
export function removeStore(folder: string): void {
  if (!existsSync(folder)) return;
  removeData(folder);
  removeDraft(folder);
  for (const suffix of ["", "-lock"]) rmSync(ownerFileIn(folder) + suffix, { force: true });
  rmSync(lockFileIn(folder), { force: true });
  if (readdirSync(folder).length === 0) rmdirSync(folder);
}

const doomed = new Set<string>();

function removeDoomed(): void {
  for (const folder of doomed) {
    try {
      removeStore(folder);
    } catch {
      // Windows refuses while the files are mapped. The process is leaving, and the folder is a temporary one.
    }
  }
}

export function setRemovalAtExit(folder: string, wanted: boolean): void {
  if (wanted) doomed.add(folder);
  else doomed.delete(folder);
  process.off("exit", removeDoomed);
  if (doomed.size > 0) process.on("exit", removeDoomed);
}
