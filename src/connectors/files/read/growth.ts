// Where to read on in a file that has grown since all of it was read.
import { MillraceError } from "../../../base/errors.js";
import { revised, startsWith } from "./identify.js";
import { quietly, type ReadSettings } from "./open-input.js";
import { Place } from "./place.js";
import { amended, type FileIdentity, type FilePosition } from "./position.js";
import { hasMoreThan, startsWithWhatWasRead } from "./read-so-far.js";
import { scan } from "./scan.js";
import { isFinished, lastRangeOf, type Taken } from "./taken-files.js";

export interface Rest {
  /** Of a new split, which follows the file's last. */
  readonly position: FilePosition;
  /** True if the file used to end inside a record, which is read again. */
  readonly isTorn: boolean;
}

/** Undefined unless `version` starts with all that was read of `taken`, which is finished. */
export async function restOf(
  taken: Taken,
  version: FileIdentity,
  settings: ReadSettings<unknown>,
): Promise<Rest | undefined> {
  const last = lastRangeOf(taken);
  if (!last) return undefined;
  const end = amended(last.position, { file: revised(taken.file, version), follows: last.id });
  const ranges = taken.splits.map(({ position }) => position);
  const fits = end.read
    ? await startsWithWhatWasRead(version, ranges, settings)
    : await startsWith(version, taken.file);
  return fits ? realign(end, settings) : undefined;
}

/**
 * The old end may lie before a line end, within a CRLF or inside a record. Only the format can tell, so the range is
 * framed again from its start.
 */
async function realign(end: FilePosition, settings: ReadSettings<unknown>): Promise<Rest> {
  const { start = 0, offset } = end;
  const from = { ...end, start, offset: start, linesFrom: start, line: 1, read: undefined };
  let position: FilePosition = from;
  try {
    for await (const { frames, base, before, after } of scan(from, Infinity, new Place(from), quietly(settings))) {
      const { spans, count } = frames;
      for (let index = base + frames.offset < offset ? count : 0; index < count; index++) {
        const isNew = base + spans[3 * index] >= offset;
        if (isNew || base + spans[3 * index + 1] > offset) return { position: before(index), isTorn: !isNew };
      }
      position = after;
    }
  } catch (error) {
    // The read meets the same fault, and stops the job at a place where the file can be mended.
    const isDamage = error instanceof MillraceError && !["FILE_UNREADABLE", "FILE_CHANGED"].includes(error.code);
    if (!isDamage) throw error;
    if (position.offset < offset) position = end;
  }
  return { position, isTorn: false };
}

/** Whether `file` has all of `taken` and more, by checksums, for where there is no hash to go by. */
export async function seemsShorter(
  taken: Taken,
  file: FileIdentity,
  settings: ReadSettings<unknown>,
): Promise<boolean> {
  const old = taken.file;
  if (file.size > old.size && (await startsWith(file, old))) return true;
  const rest = (file.packed || old.packed) && isFinished(taken) ? await restOf(taken, file, settings) : undefined;
  return rest !== undefined && hasMoreThan(file, rest.position.offset, settings);
}

export function restWarning(file: FileIdentity, old: FileIdentity): string {
  return `The file ${file.name} starts with all that ${old.name} had when it was read, so only the rest of it is read.`;
}

export function tornWarning(file: FileIdentity): string {
  return `The file ${file.name} ended inside a record when it was read, so the first part of that became a record or a failure. The record is now read whole. To prevent this, write whole records at a time, or raise watch.settle.`;
}

export function wholeWarning(file: FileIdentity, old: FileIdentity): string {
  return `The file ${file.name} starts with all that ${old.name} had, but nothing else shows that they are one file, so all of it is read. If it is ${old.name} under a new name, those records come twice.`;
}
