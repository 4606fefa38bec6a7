// A file with a process id in it goes stale, and can't be taken over without a race. So a folder's owner holds locks of the
// operating system, which end with its process. One is on `owner.mdb-pid`. The other is LMDB's, for the systems that lack the
// first and the releases that don't know it: the owner is the one reader of an empty database, and becomes that as its writer.
import * as fs from "node:fs";
import { MillraceError } from "../../base/errors.js";
import { hasFileLocks, tryLock } from "../../base/file-lock.js";
import { DataFile } from "./data-file.js";
import { openEnvironment } from "./environment.js";
import { lockFileIn, ownerFileIn } from "./folder.js";
import { diskFull } from "./store-errors.js";

/** LMDB maps its lock files before they have disk space, which on a full disk is a SIGBUS. */
const ROOM_TO_OPEN = 128 * 1024;

export interface FolderLock {
  release(): Promise<void>;
}

export function needRoomToOpen(folder: string): void {
  const { bavail, bsize, blocks } = fs.statfsSync(folder);
  if (blocks > 0 && bavail * bsize < ROOM_TO_OPEN) throw diskFull(folder);
}

export function lockFolder(folder: string): FolderLock {
  if (!fs.existsSync(`${ownerFileIn(folder)}-lock`)) needRoomToOpen(folder);
  const descriptor = fs.openSync(lockFileIn(folder), "a");
  try {
    if (hasFileLocks() && !tryLock(descriptor)) throw locked(folder);
    const inner = lockThroughLmdb(folder);
    sign(folder);
    let releasing: Promise<void> | undefined;
    return { release: () => (releasing ??= inner.release().finally(() => fs.closeSync(descriptor))) };
  } catch (error) {
    fs.closeSync(descriptor);
    throw error;
  }
}

/** It is enough for a folder that only this process knows. */
export function lockThroughLmdb(folder: string): FolderLock {
  const path = ownerFileIn(folder);
  checkOwnerFile(path);
  const environment = openEnvironment(path, "write-unsynced", 2 ** 20);
  try {
    const reader = environment.transactionSync(() => {
      environment.readerCheck();
      const owner = /^\s*(\d+) \w+ \d+$/m.exec(environment.readerList());
      if (owner !== null) throw locked(folder, owner[1]);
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

/** What a process id means: each container counts its own. */
function pidSpace(): string {
  const link = "/proc/self/ns/pid";
  return fs.existsSync(link) ? fs.readlinkSync(link) : "";
}

/** The lock file's text serves only to name the owner. */
function sign(folder: string): void {
  try {
    fs.writeFileSync(lockFileIn(folder), `${process.pid} ${pidSpace()}`);
  } catch {
    // A full disk is for the first commit to report.
  }
}

function locked(folder: string, knownPid?: string): MillraceError {
  const [signedPid, space] = fs.readFileSync(lockFileIn(folder), { encoding: "utf8", flag: "a+" }).split(" ");
  const pid = knownPid ?? signedPid;
  let who = pid === `${process.pid}` ? "another job in this process" : `process ${pid}`;
  if (!/^\d+$/.test(pid)) who = "another job";
  else if (pid === signedPid && space !== pidSpace()) who = `process ${pid} of another container`;
  return new MillraceError(
    "STATE_LOCKED",
    `The state in ${folder} is in use by ${who}. Stop that job first, or give this one another folder.`,
  );
}

function checkOwnerFile(path: string): void {
  if (!fs.existsSync(path) || fs.statSync(path).size === 0) return;
  try {
    DataFile.with(path, (file) => file.header());
  } catch (cause) {
    if (!(cause instanceof MillraceError)) throw cause;
    const message = `${path} is damaged. It holds no state: make sure that no job is using the folder, and delete the file.`;
    throw new MillraceError("STATE_DAMAGED", message, { cause });
  }
}
