// Reads a data file from outside its job. LMDB's own readers sign a table that they must be able to write, under a process
// id that must be unique, and stay in it when they are killed. So this reader does without LMDB: it holds a shared lock on
// the file, and a job that sees such a lock before a transaction keeps the pages that are in use (`ReaderWatch`).
import { accessSync, constants, existsSync } from "node:fs";
import { dirname } from "node:path";
import { hasFileLocks, shareLock } from "../../base/file-lock.js";
import { DataFile } from "./data-file.js";
import { Database } from "./database.js";
import { FileTree } from "./file-tree.js";
import { lockFileIn } from "./folder.js";
import { PageCheck } from "./page-check.js";
import { Pages } from "./pages.js";
import { Snapshot, SnapshotSource } from "./snapshot.js";

export class OutsideReader extends SnapshotSource {
  constructor(readonly path: string) {
    super();
  }

  snapshot(): Snapshot {
    const { pages, release } = this.hold();
    return new Snapshot(this.path, new FileTree(pages, release), this.snapshots);
  }

  checkPages(): void {
    const { pages, release } = this.hold();
    try {
      new PageCheck(pages, Infinity).advance(Infinity);
    } finally {
      release();
    }
  }

  async close(): Promise<void> {
    this.releaseSnapshots();
  }

  private hold(): { pages: Pages; release(): void } {
    const file = DataFile.open(this.path);
    let database: Database | undefined;
    const release = (): void => {
      file.close();
      void database?.close();
    };
    try {
      if (hasFileLocks()) shareLock(file.descriptor);
      // A folder with no lock file is of an earlier release, whose job looks only for LMDB's readers.
      if (!hasFileLocks() || !existsSync(lockFileIn(dirname(this.path)))) database = holdThroughLmdb(this.path);
      const pages = new Pages(file);
      file.watchForChanges(pages.header.transaction);
      return { pages, release };
    } catch (error) {
      release();
      throw error;
    }
  }
}

/** If this fails too, nothing holds the pages, and the reader notices one that is reused. */
function holdThroughLmdb(path: string): Database | undefined {
  let database: Database | undefined;
  try {
    accessSync(`${path}-lock`, constants.W_OK);
    database = Database.open(path, "read");
    database.snapshot();
    return database;
  } catch {
    void database?.close();
    return undefined;
  }
}
