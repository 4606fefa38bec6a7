import { statfsSync } from "node:fs";
import { dirname } from "node:path";
import { DataFile } from "./data-file.js";
import { type Access, type Environment, openEnvironment } from "./environment.js";
import { PageCheck } from "./page-check.js";
import { type Lookup, lookUp, Snapshot } from "./snapshot.js";
import { diskFull, storeClosed, storeFault } from "./store-errors.js";
import type { WriteBatch } from "./write-batch.js";

/** Address space, not memory or disk. A map that must grow is made anew, under the feet of the other threads. */
const MIN_MAP_BYTES = 2 ** 36;
const NEARLY_FULL = 1 << 20;

/** One LMDB file, with checksums on all values and keys of any length. */
export class Database implements Lookup {
  readonly path: string;
  private environment: Environment | undefined;
  /** The library's list of free pages is not to be trusted after a failed write. */
  private failure: Error | undefined;
  private readonly snapshots = new Set<Snapshot>();

  static open(path: string, access: Access): Database {
    const size = DataFile.with(path, (file) => {
      file.header();
      return file.size();
    });
    return new Database(path, access, size);
  }

  /** Makes a file that isn't there yet. */
  static create(path: string, access: Access): Database {
    return new Database(path, access, 0);
  }

  private constructor(path: string, access: Access, size: number) {
    this.path = path;
    try {
      this.environment = openEnvironment(path, access, Math.max(MIN_MAP_BYTES, size * 4));
    } catch (error) {
      // The address space is limited, as by `ulimit -v`.
      if (!/allocate memory/i.test(String(error))) throw error;
      this.environment = openEnvironment(path, access, 2 ** 26);
    }
  }

  /** Reads share one transaction until `refresh` or the next turn of the event loop. */
  get(space: Uint8Array, key: Uint8Array): Buffer | undefined {
    return lookUp(this.path, this.opened(), space, key);
  }

  /** Lets the next read see all that other threads and processes have committed. */
  refresh(): void {
    this.opened().resetReadTxn();
  }

  snapshot(): Snapshot {
    this.refresh();
    return new Snapshot(this.path, this.opened(), this.snapshots);
  }

  /** Holds a snapshot for the length of `use`. */
  read<T>(use: (snapshot: Snapshot) => T): T {
    const snapshot = this.snapshot();
    try {
      return use(snapshot);
    } finally {
      snapshot.release();
    }
  }

  /** See `PageCheck`. */
  checkPages(budget: number, from?: Uint8Array): Uint8Array | undefined {
    return this.read(() => DataFile.with(this.path, (file) => new PageCheck(file, budget).run(from)));
  }

  /** One transaction, which a thread of the library writes and syncs. */
  async write(batch: WriteBatch): Promise<void> {
    const environment = this.opened();
    if (this.failure) throw this.failure;
    // This thread's own read transaction would keep the pages of the commit before from being reused.
    environment.resetReadTxn();
    try {
      await environment.batch(() => {
        batch.replay(
          (key, value) => void (value === undefined ? environment.remove(key) : environment.put(key, value)),
        );
      });
      batch.recycle();
    } catch (error) {
      const cause: unknown = await (error as { commitError?: Promise<never> }).commitError?.catch((why) => why);
      const folder = dirname(this.path);
      const { bavail, bsize } = statfsSync(folder);
      this.failure = bavail * bsize < NEARLY_FULL ? diskFull(folder, cause) : storeFault(folder, cause ?? error);
      throw this.failure;
    }
  }

  /** A read-only database is closed by the time this returns. */
  close(): Promise<void> {
    for (const snapshot of this.snapshots) snapshot.release();
    const { environment } = this;
    this.environment = undefined;
    return environment?.close() ?? Promise.resolve();
  }

  private opened(): Environment {
    if (this.environment === undefined) throw storeClosed(dirname(this.path));
    return this.environment;
  }
}
