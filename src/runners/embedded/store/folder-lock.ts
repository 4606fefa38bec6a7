// Node has no file locks, and a file with a process id in it goes stale and can't be taken over without a race. LMDB has
// what is needed: each reader is backed by a lock of the operating system, which ends with its process, and writers
// exclude one another. So a folder's owner is the one reader of an empty database, and becomes that as its writer.
import { existsSync, statfsSync, statSync } from "node:fs";
import { MillraceError } from "../../../base/errors.js";
import { DataFile } from "./data-file.js";
import { openEnvironment } from "./environment.js";
import { ownerFileIn } from "./folder.js";
import { diskFull } from "./store-errors.js";

/** LMDB maps its lock files before they have disk space, which on a full disk is a SIGBUS. */
const ROOM_TO_OPEN = 128 * 1024;

export interface FolderLock {
  release(): Promise<void>;
}

export function needRoomToOpen(folder: string): void {
  const { bavail, bsize, blocks } = statfsSync(folder);
  if (blocks > 0 && bavail * bsize < ROOM_TO_OPEN) throw diskFull(folder);
}

export function lockFolder(folder: string): FolderLock {
  const path = ownerFileIn(folder);
  checkOwnerFile(path);
  const environment = openEnvironment(path, "write-unsynced", 2 ** 20);
  try {
    const reader = environment.transactionSync(() => {
      environment.readerCheck();
      const owner = /^\s*(\d+) \w+ \d+$/m.exec(environment.readerList());
      if (owner !== null) throw locked(folder, Number(owner[1]));
      return environment.useReadTransaction();
    });
    return {
      release() {
        reader.done();
        return environment.close();
      },
    };
  } catch (error) {
    void environment.close();
    throw error;
  }
}

function locked(folder: string, pid: number): MillraceError {
  const who = pid === process.pid ? "another job in this process" : `process ${pid}`;
  return new MillraceError(
    "STATE_LOCKED",
    `The state in ${folder} is in use by ${who}. Stop that job first, or give this one another folder.`,
  );
}

function checkOwnerFile(path: string): void {
  if (!existsSync(path) || statSync(path).size === 0) return;
  try {
    DataFile.with(path, (file) => file.header());
  } catch (cause) {
    if (!(cause instanceof MillraceError)) throw cause;
    const message = `${path} is damaged. It holds no state: make sure that no job is using the folder, and delete the file.`;
    throw new MillraceError("STATE_DAMAGED", message, { cause });
  }
}
