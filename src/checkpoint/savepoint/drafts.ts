// A savepoint is written under a draft's name. Its writer locks the draft, so one with no lock has been abandoned.
import { type FileHandle, open, readdir, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { hasFileLocks, isLocked, tryLock } from "../../base/file-lock.js";
import { SIGNATURE } from "./savepoint-format.js";

const DRAFT = /^(.*)\.[0-9a-f]{8}\.part$/s;
/** Where there are no locks, a draft counts as abandoned once it has not grown for this long. */
const IDLE_MS = 10 * 60_000;

export function newDraftPath(target: string): string {
  return `${target}.${crypto.randomUUID().slice(0, 8)}.part`;
}

export function holdDraft(file: FileHandle): void {
  try {
    if (hasFileLocks()) tryLock(file.fd);
  } catch {
    // A savepoint may go to a file system that has no locks.
  }
}

/** Removes those of any savepoint in the target's folder, since backups often have the date in their names. */
export async function removeAbandonedDrafts(target: string): Promise<void> {
  const folder = dirname(target);
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const draftOf = DRAFT.exec(entry.name)?.[1];
    if (draftOf === undefined || !entry.isFile()) continue;
    // Another user's draft is no reason to fail.
    await removeIfAbandoned(join(folder, entry.name), draftOf === basename(target)).catch(() => {});
  }
}

async function removeIfAbandoned(path: string, isOfTarget: boolean): Promise<void> {
  const file = await open(path, "r+");
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(SIGNATURE.length));
    const isDraft = buffer.equals(SIGNATURE) || (bytesRead === 0 && isOfTarget);
    if (isDraft && !(await isInUse(file))) await rm(path);
  } finally {
    await file.close();
  }
}

async function isInUse(file: FileHandle): Promise<boolean> {
  try {
    if (hasFileLocks()) return isLocked(file.fd);
  } catch {
    // As in `holdDraft`.
  }
  return Date.now() - (await file.stat()).mtimeMs < IDLE_MS;
}
