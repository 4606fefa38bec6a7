import { dirname } from "node:path";
import type { MillraceError } from "../../../base/errors.js";
import { type Commit, compact, storeCommit } from "./commit.js";
import { sizeOf } from "./commit-size.js";
import type { Database } from "./database.js";
import type { Access } from "./environment.js";
import { storeFault } from "./store-errors.js";
import { WriteThread } from "./write-thread.js";

/** A commit of this size is worth starting the thread for, and one of the second size worth sending to it. */
const START_BYTES = 1024 * 1024;
const SEND_BYTES = 128 * 1024;
/** Sending takes two more copies. A larger commit comes from a job that spills, which has no memory to spare. */
const MAX_SENT_BYTES = 64 * 1024 * 1024;

/** Writes one data file's commits, one at a time, and compacts its logs between them. */
export class StoreWriter {
  /** Why a compaction failed. Its checkpoint was safe, so this is the next commit's failure. */
  fault: MillraceError | undefined;
  private thread: WriteThread | undefined;
  /** It never rejects. */
  compacting: Promise<void> | undefined;

  constructor(
    private readonly database: Database,
    private readonly access: Access,
    private readonly share: number,
  ) {}

  /** It resolves once the commit is safe. The bytes must stay as they are until then. */
  async commit(commit: Commit): Promise<void> {
    const { database, access, share } = this;
    await this.compacting;
    if (this.fault) throw this.fault;
    const size = sizeOf(commit);
    if (size < (this.thread ? SEND_BYTES : START_BYTES) || size > MAX_SENT_BYTES) {
      this.inBackground(compact(database, await storeCommit(database, commit, share), share));
      return;
    }
    this.thread ??= new WriteThread({ path: database.path, access, share });
    // This thread's read transaction would keep old pages from being reused.
    database.refresh();
    const due = await this.thread.commit(commit).catch((error: unknown) => {
      this.fault = storeFault(dirname(database.path), error);
      throw this.fault;
    });
    if (due.length > 0) this.inBackground(this.thread.compact(due));
  }

  /** It leaves the database open. */
  async close(): Promise<void> {
    await this.compacting;
    await this.thread?.close();
  }

  private inBackground(compaction: Promise<void>): void {
    this.compacting = compaction.catch((error: unknown) => {
      this.fault = storeFault(dirname(this.database.path), error);
    });
  }
}
