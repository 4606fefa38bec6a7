// In a watched folder, a file may be rotated or removed between the time it is found and the time it is read.
import { MillraceError } from "../../../base/errors.js";
import type { SourceReader } from "../../../graph/source.js";
import type { FoundFile } from "./found-file.js";
import { listFiles } from "./list-files.js";
import type { ReadSettings } from "./open-input.js";
import { amended, type FilePosition } from "./position.js";
import { lookAhead } from "./ranges.js";
import { readSplit } from "./read-split.js";
import { Rotations } from "./rotations.js";
import { isMissing } from "./unreadable.js";

/** A file that still can't be opened under this many names in a row has another fault. */
const MAX_RENAMES = 8;

export function leftWarning({ file, offset }: FilePosition): string {
  const rest = offset === 0 ? "it is" : `what follows its first ${offset} bytes is`;
  return `The file ${file?.name} was removed or replaced before all of it was read, so ${rest} left out. If it comes back, whole or mended, while the job has not ended, it is read on from there.`;
}

/** Reads a file under its new name. If it has none, the split ends, and the finder looks out for the file's return. */
export function followingFiles<T>(
  patterns: readonly string[],
  settings: ReadSettings<T>,
): Required<Pick<SourceReader<T, FilePosition>, "read" | "latest">> {
  const rotations = new Rotations(settings.signal);
  let listed: readonly FoundFile[] = [];

  async function follow(position: FilePosition, error: unknown, tries: number): Promise<FilePosition> {
    const hasGone = error instanceof MillraceError && (error.code === "FILE_CHANGED" || isMissing(error));
    if (!hasGone || tries === MAX_RENAMES) throw error;
    // When a whole backlog has been rotated, one listing serves for all of it.
    let file = tries === 0 ? await rotations.find(position, listed) : undefined;
    if (!file) {
      listed = (await listFiles(patterns, true)).files;
      file = await rotations.find(position, listed);
    }
    return amended(position, file ? { file } : { left: true });
  }

  return {
    async *read({ position: saved }, until) {
      for (let position = saved, tries = 0; ; tries++) {
        try {
          for await (const batch of readSplit(position, until, settings)) {
            position = batch.position;
            yield batch;
          }
          return;
        } catch (error) {
          position = await follow(position, error, tries);
          // A range that was planned counts as read, so it can't be left.
          if (position.left && until) throw error;
          if (position.left) settings.log.warn(leftWarning(position));
        }
      }
    },
    async latest({ position: saved }, maxRecords) {
      for (let position = saved, tries = 0; ; tries++) {
        try {
          return await lookAhead(position, maxRecords, settings);
        } catch (error) {
          position = await follow(position, error, tries);
          if (position.left) settings.log.warn(leftWarning(position));
        }
      }
    },
  };
}
