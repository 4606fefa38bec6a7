import { closeSync, fsyncSync, openSync } from "node:fs";
import { dirname, resolve } from "node:path";

/** Makes a rename in `folder` durable. Windows can't open a folder, and doesn't need to. */
export function syncFolder(folder: string): void {
  if (process.platform !== "win32") syncPath(folder, "r");
}

/** Makes a folder's name durable, and the names of those above it, any of which may be new too. */
export function syncParents(folder: string): void {
  for (let path = resolve(folder); path !== dirname(path); path = dirname(path)) {
    try {
      syncFolder(dirname(path));
    } catch (error) {
      // A folder that this user can't read, or whose file system can't sync, is none that the job has made.
      if (!/^(?:EACCES|EPERM|EROFS|EINVAL|ENOTSUP)$/.test((error as NodeJS.ErrnoException).code ?? "")) throw error;
    }
  }
}

export function syncPath(path: string, flags = "r+"): void {
  const descriptor = openSync(path, flags);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
