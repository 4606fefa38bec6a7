import { randomBytes } from "node:crypto";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { writeSavepoint } from "../savepoint/write-savepoint.js";
import type { Settings } from "../settings.js";
import type { Commit } from "../store/commit.js";
import { sizeOf } from "../store/commit-size.js";
import type { Replacement } from "../store/replacement.js";
import type { StateStore } from "../store/state-store.js";

/** A job's store. A job that keeps no state gets a temporary one, and only once it has something to put there. */
export class Storage {
  readonly durable: boolean;
  readonly folder: string;
  /** Undefined until it has been opened. */
  store: StateStore | undefined;
  private opening: Promise<StateStore> | undefined;
  /** With `fresh` or `from`, `store` is this one's until `adopt`. */
  private replacement: Replacement | undefined;

  constructor(private readonly settings: Settings) {
    this.durable = settings.state !== undefined;
    this.folder = resolve(settings.state ?? join(tmpdir(), `millrace-${randomBytes(12).toString("hex")}`));
  }

  open(): Promise<StateStore> {
    this.opening ??= this.keep(this.openStore());
    return this.opening;
  }

  /** Gives up the folder's old state, if a new one is to replace it. Call it once nothing refuses the new one. */
  async adopt(): Promise<void> {
    const { replacement } = this;
    if (!replacement) return;
    this.replacement = undefined;
    this.opening = this.keep(replacement.adopt());
    await this.opening;
  }

  /** Returns how many bytes it wrote, or undefined if there was nothing to write. */
  async commit(commit: Commit): Promise<number | undefined> {
    const { records, changes, tables } = commit;
    if (records.size + changes.length + tables.length === 0) return undefined;
    await (await this.open()).commit(commit);
    return sizeOf(commit);
  }

  /** It holds the last commit, whatever is committed while it is being written. */
  savepoint(path: string): Promise<void> {
    return writeSavepoint(this.store as StateStore, path);
  }

  async close(failed = false): Promise<void> {
    const store = await this.opening?.catch(() => undefined);
    await (this.replacement?.discard(failed) ?? store?.close());
  }

  private async keep(opening: Promise<StateStore>): Promise<StateStore> {
    this.store = await opening;
    return this.store;
  }

  private async openStore(): Promise<StateStore> {
    const { fresh, from } = this.settings;
    const memory = Math.min(this.settings.memory, 2 ** 40);
    if (this.durable && (fresh || from !== undefined)) {
      const { Replacement } = await import("../store/replacement.js");
      this.replacement = await Replacement.open(this.folder, memory, fresh, from);
      return this.replacement.store;
    }
    const { StateStore } = await import("../store/state-store.js");
    return StateStore.open(this.folder, { memory, temporary: !this.durable });
  }
}
