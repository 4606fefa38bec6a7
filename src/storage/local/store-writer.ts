import { dirname } from "node:path";
import type { MillraceError } from "../../base/errors.js";
import type { Commit } from "../../checkpoint/store.js";
import { sizeOf } from "../../checkpoint/store.js";
import { compact, storeCommit } from "./commit.js";
import type { Database } from "./database.js";
import type { Access } from "./environment.js";
import { groupShare } from "./log-writer.js";
import { storeFault } from "./store-errors.js";
import { WriteThread } from "./write-thread.js";

/** A commit of this size is worth starting the thread for, and one of the second size worth sending to it. */
const START_BYTES = 1024 * 1024;
const SEND_BYTES = 128 * 1024;
/** A commit of more than this share of the memory, or this size, comes from a job that spills. */
const SPILL_SHARE = 1 / 16;
const SPILL_BYTES = 64 * 1024 * 1024;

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
    private readonly memory: number,
  ) {}

  /** It resolves once the commit is safe. The bytes must stay as they are until then. */
  async commit(commit: Commit): Promise<void> {
    const { database, access, memory } = this;
    const share = groupShare(memory);
    await this.compacting;
    if (this.fault) throw this.fault;
    const size = sizeOf(commit);
    const spills = size > Math.min(SPILL_SHARE * memory, SPILL_BYTES);
    if (spills || size < (this.thread ? SEND_BYTES : START_BYTES)) {
      this.inBackground(compact(database, await storeCommit(database, commit, share), share));
      // Such a job has no memory for more copies, and its workers give up their copies of the logs only once those are merged.
      if (spills) await this.compacting;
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
