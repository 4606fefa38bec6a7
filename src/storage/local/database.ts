import { statfsSync } from "node:fs";
import { dirname } from "node:path";
import { DataFile } from "./data-file.js";
import { type Access, type Environment, openEnvironment, treeOf } from "./environment.js";
import { FileTree } from "./file-tree.js";
import { uncheckedFlag } from "./opening-check.js";
import { Pages } from "./pages.js";
import { ReaderWatch } from "./reader-watch.js";
import { type Lookup, lookUp, Snapshot, SnapshotSource, type StoredTree } from "./snapshot.js";
import { diskFull, storeClosed, storeFault } from "./store-errors.js";
import type { WriteBatch } from "./write-batch.js";

/** Address space, not memory or disk. A map that must grow is made anew, under the feet of the other threads. */
const MIN_MAP_BYTES = 2 ** 36;
const NEARLY_FULL = 1 << 20;

/** One LMDB file, with checksums on all values and keys of any length. */
export class Database extends SnapshotSource implements Lookup {
  readonly path: string;
  private environment: Environment | undefined;
  /** The library's list of free pages is not to be trusted after a failed write. */
  private failure: Error | undefined;
  private readonly newest = { get: (key: Uint8Array) => this.opened().getBinaryFast(key) };
  /** See `OpeningCheck`. */
  private readonly unchecked: Int32Array | undefined;
  private uncheckedReads: Snapshot | undefined;
  private readonly readers: ReaderWatch | undefined;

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
    super();
    this.path = path;
    this.unchecked = uncheckedFlag(path);
    try {
      this.environment = openEnvironment(path, access, Math.max(MIN_MAP_BYTES, size * 4));
    } catch (error) {
      // The address space is limited, as by `ulimit -v`.
      if (!/allocate memory/i.test(String(error))) throw error;
      this.environment = openEnvironment(path, access, 2 ** 26);
    }
    if (access === "write") this.readers = new ReaderWatch(path, this.environment);
  }

  /** Reads share one transaction until `refresh` or, once all pages are checked, the next turn of the event loop. */
  get(space: Uint8Array, key: Uint8Array): Buffer | undefined {
    if (!this.unchecked?.[0]) return lookUp(this.path, this.newest, space, key);
    this.uncheckedReads ??= this.snapshot();
    return this.uncheckedReads.get(space, key);
  }

  /** Lets the next read see all that other threads and processes have committed. */
  refresh(): void {
    this.uncheckedReads?.release();
    this.uncheckedReads = undefined;
    this.opened().resetReadTxn();
  }

  snapshot(): Snapshot {
    this.refresh();
    const tree = treeOf(this.opened());
    return new Snapshot(this.path, this.unchecked?.[0] ? this.aroundLmdb(tree) : tree, this.snapshots);
  }

  /** One transaction, which a thread of the library writes and syncs. */
  async write(batch: WriteBatch): Promise<void> {
    const environment = this.opened();
    if (this.failure) throw this.failure;
    // This thread's own read transaction would keep the pages of the commit before from being reused.
    this.refresh();
    try {
      this.readers?.update();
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
    this.releaseSnapshots();
    this.readers?.close();
    const { environment } = this;
    this.environment = undefined;
    return environment?.close() ?? Promise.resolve();
  }

  /** LMDB's transaction serves only to keep the pages. */
  private aroundLmdb(held: StoredTree): StoredTree {
    let file: DataFile | undefined;
    const release = (): void => {
      file?.close();
      held.release();
    };
    try {
      file = DataFile.open(this.path);
      return new FileTree(new Pages(file), release);
    } catch (error) {
      release();
      throw error;
    }
  }

  private opened(): Environment {
    if (this.environment === undefined) throw storeClosed(dirname(this.path));
    return this.environment;
  }
}
