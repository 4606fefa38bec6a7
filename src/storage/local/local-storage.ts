import { randomBytes } from "node:crypto";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { JobStorage } from "../../checkpoint/store.js";
import type { Settings } from "../../host/job/settings.js";
import type { Replacement } from "./replacement.js";
import type { StateStore } from "./state-store.js";

/** A job's state folder, or a temporary one. LMDB is loaded only once it is opened. */
export class LocalStorage implements JobStorage {
  readonly durable: boolean;
  readonly place: string;
  store: StateStore | undefined;
  private opening: Promise<StateStore> | undefined;
  /** With `fresh` or `from`, `store` is this one's until `adopt`. */
  private replacement: Replacement | undefined;

  constructor(private readonly settings: Pick<Settings, "state" | "fresh" | "from" | "memory">) {
    this.durable = settings.state !== undefined;
    this.place = resolve(settings.state ?? join(tmpdir(), `millrace-${randomBytes(12).toString("hex")}`));
  }

  open(): Promise<StateStore> {
    this.opening ??= this.keep(this.openStore());
    return this.opening;
  }

  async adopt(): Promise<void> {
    const { replacement } = this;
    if (!replacement) return;
    this.replacement = undefined;
    this.opening = this.keep(replacement.adopt());
    await this.opening;
  }

  async close(failed: boolean): Promise<void> {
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
      const { Replacement } = await import("./replacement.js");
      this.replacement = await Replacement.open(this.place, memory, fresh, from);
      return this.replacement.store;
    }
    const { StateStore } = await import("./state-store.js");
    return StateStore.open(this.place, { memory, temporary: !this.durable });
  }
}
