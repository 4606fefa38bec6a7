import type { Logger } from "../../../base/log.js";
import { formatDuration } from "../../../time/duration.js";
import type { FoundFile } from "./found-file.js";

/** How much longer than `settle` a file may keep changing before the log says so. */
const PATIENCE = 30_000;

/** The files of a watched folder that have been seen and not yet taken. They keep the source from going idle. */
export class WaitingFiles {
  /** By path, the longest waiting first. */
  private readonly files = new Map<string, { name: string; since: number; warned: boolean }>();

  constructor(
    private readonly settle: number,
    private readonly log: Logger,
  ) {}

  get first(): string | undefined {
    return this.files.values().next().value?.name;
  }

  /** After each look. `changing` are those of `waiting` that have not settled. */
  update(waiting: readonly FoundFile[], changing: ReadonlySet<FoundFile>, now: number): void {
    const paths = new Set(waiting.map(({ path }) => path));
    for (const path of this.files.keys()) if (!paths.has(path)) this.files.delete(path);
    for (const file of waiting) {
      const wait = this.files.get(file.path) ?? { name: file.name, since: now, warned: false };
      this.files.set(file.path, wait);
      if (wait.warned || !changing.has(file) || now - wait.since < this.settle + PATIENCE) continue;
      wait.warned = true;
      this.log.warn(
        `The file ${file.name} keeps changing. It is read once it has stayed the same for ${formatDuration(this.settle)}, and until then its source is not idle, so windows may stay open. Lower watch.settle, or leave the file out with a pattern that starts with "!".`,
      );
    }
  }
}
