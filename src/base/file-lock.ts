// Locks that belong to an open file, not to a process. Unlike LMDB's, they outlast the closing of another descriptor of the
// same file, need no process id, and a shared one needs only the right to read. They end when the descriptor is closed.
import { createRequire } from "node:module";

interface Library {
  tryLock(descriptor: number, start: number, length: number): boolean;
  waitForLockSync(descriptor: number, start: number, length: number, options: { shared: boolean }): void;
  unlock(descriptor: number, start: number, length: number): void;
}

/** macOS locks only whole files. On Windows a locked byte can't be read, so the byte is far past the end. */
const [START, LENGTH] = process.platform === "darwin" ? [0, 0] : [2 ** 52, 1];

let library: Library | null | undefined;

function load(): Library | null {
  try {
    return createRequire(import.meta.url)("fs-native-extensions");
  } catch {
    return null;
  }
}

/** False where the library has no build, as on Alpine Linux. The other functions must not be called then. */
export function hasFileLocks(): boolean {
  if (library === undefined) library = load();
  return library !== null;
}

/** Takes the exclusive lock, unless another descriptor has a lock. The file must be open for writing. */
export function tryLock(descriptor: number): boolean {
  return (library as Library).tryLock(descriptor, START, LENGTH);
}

/** Waits for a shared lock. */
export function shareLock(descriptor: number): void {
  (library as Library).waitForLockSync(descriptor, START, LENGTH, { shared: true });
}

/** Whether another descriptor has a lock. The file must be open for writing. */
export function isLocked(descriptor: number): boolean {
  if (!tryLock(descriptor)) return true;
  (library as Library).unlock(descriptor, START, LENGTH);
  return false;
}
