import { mkdir, open } from "node:fs/promises";
import { dirname } from "node:path";
import { codeOf, patiently } from "../transient.js";

/** How many files a publisher has open at once, however many parts are in progress. */
const OPEN_FILES = 8;

/** Undefined if the operation's file doesn't exist. */
export async function ifThere<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Writing at 0 starts the file anew. Anywhere else it must exist, so that a lost part is never padded with zeros. */
export async function writeAt(path: string, offset: number, pieces: Uint8Array[], sync: boolean): Promise<number> {
  const bytes = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
  const handle = await patiently(() => open(path, offset === 0 ? "w" : "r+"));
  try {
    for (let done = 0; done < bytes.length; ) {
      done += (await handle.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
    }
    if (sync) await handle.datasync();
  } finally {
    await handle.close();
  }
  return offset + bytes.length;
}

/** Makes new names in the folder survive a power cut. Windows can't open a folder, and some file systems refuse. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === "win32") return;
  const handle = await patiently(() => open(folder));
  try {
    await handle.sync();
  } catch (error) {
    if (!["EINVAL", "ENOTSUP"].includes(codeOf(error))) throw error;
  } finally {
    await handle.close();
  }
}

/**
 * A folder survives a power cut only if its name does, in each folder above it. All are synced, since a run that was
 * killed may have made some of them. One that the job may not read was not made by it.
 */
export async function makeFolder(folder: string, sync: boolean): Promise<void> {
  await mkdir(folder, { recursive: true });
  for (let child = folder; sync && dirname(child) !== child; child = dirname(child)) {
    await syncFolder(dirname(child)).catch((error: unknown) => {
      if (!["EACCES", "EPERM", "EROFS"].includes(codeOf(error))) throw error;
    });
  }
}

/** It waits for all that it started, even after a failure, so that no write is under way during a recovery. */
export async function forEachFile<T>(items: readonly T[], action: (item: T) => Promise<unknown>): Promise<void> {
  for (let at = 0; at < items.length; at += OPEN_FILES) {
    for (const result of await Promise.allSettled(items.slice(at, at + OPEN_FILES).map(action))) {
      if (result.status === "rejected") throw result.reason;
    }
  }
}
