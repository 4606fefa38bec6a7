import { tmpdir } from "node:os";
import { basename, dirname } from "node:path";
import { MillraceError, toError } from "../../base/errors.js";

export function damagedState(file: string, what: string): MillraceError {
  return new MillraceError(
    "STATE_DAMAGED",
    `The state in ${dirname(file)} is damaged: ${what}. Keep that folder, and restore a savepoint into another one with --state FOLDER --from SAVEPOINT. Without a savepoint, --fresh deletes the state and starts from nothing.`,
  );
}

export function changedState(file: string, what: string): MillraceError {
  return new MillraceError(
    "STATE_CHANGED",
    `The state in ${dirname(file)} changed while it was read: ${what}. Its job was restarted meanwhile, or can't keep a checkpoint for this reader. Try again, and if this comes back, stop the job first.`,
  );
}

export function diskFull(folder: string, cause?: unknown): MillraceError {
  const isTemporary = dirname(folder) === tmpdir() && basename(folder).startsWith("millrace-");
  const advice = isTemporary
    ? "That folder is a temporary one: free some space or point TMPDIR at a larger disk, and start again."
    : "The last checkpoint is intact: free some space, and run the job again to resume.";
  return new MillraceError("DISK_FULL", `There is no room left for the state in ${folder}. ${advice}`, { cause });
}

export function storeClosed(folder: string): MillraceError {
  return new MillraceError("STATE_CLOSED", `The state in ${folder} has been closed. Read it before the job ends.`);
}

/** Explains an error of the file system or of LMDB. Node names the code, and LMDB gives its number. */
export function storeFault(folder: string, thrown: unknown, need: "read" | "write to" = "write to"): MillraceError {
  if (thrown instanceof MillraceError) return thrown;
  const error: Error & { code?: unknown } = toError(thrown);
  const errno: Record<string, number> = { ...process.getBuiltinModule("node:os").constants.errno };
  const is = (name: string) => error.code === name || (error.code !== undefined && error.code === errno[name]);
  if (is("ENOSPC") || is("EDQUOT") || is("EFBIG")) return diskFull(folder, error);
  let advice = `Check that it is a folder on a local disk, and that this user may ${need} it and its files.`;
  // LMDB reports a write that only partly fitted as EIO.
  if (is("EIO")) advice = "The disk may be full or failing; the last checkpoint is intact.";
  if (is("EMFILE") || is("ENFILE"))
    advice = "Raise the limit on open files (ulimit -n); the last checkpoint is intact.";
  return new MillraceError("STATE_UNUSABLE", `The state in ${folder} can't be used: ${error.message}. ${advice}`, {
    cause: error,
  });
}
