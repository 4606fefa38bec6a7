import type { Split } from "../../../graph/source.js";
import { isRelated } from "./file-names.js";
import { hasSameContent, isUnchanged, revised, startsWith } from "./identify.js";
import type { ReadSettings } from "./open-input.js";
import { amended, type FileIdentity, type FilePosition } from "./position.js";
import { hasWhatWasRead } from "./read-so-far.js";
import { bytesRead, type FileSplit, type Taken } from "./taken-files.js";

/** Two files with unrelated names may well share a header and a few rows. */
export const CONVINCING_BYTES = 4096;

/** Whether it would be more than chance if the file at `path` started with what was read of `taken`. */
export function couldBe(taken: Taken, path: string): boolean {
  if (path === taken.file.path) return true;
  return bytesRead(taken) >= (isRelated(path, taken.file.path) ? 1 : CONVINCING_BYTES);
}

/**
 * Moves the `open` splits of a file into another version of it, so that together they read all of that version but what
 * has been read. Undefined if it doesn't have what was read. With `leavesRest`, another split reads what was added at the end.
 */
export async function refit(
  taken: Taken,
  open: readonly FileSplit[],
  version: FileIdentity,
  settings: ReadSettings<unknown>,
  leavesRest = false,
): Promise<Split<FilePosition>[] | undefined> {
  const file = revised(taken.file, version);
  const moved = new Map(open.map(({ id, position }) => [id, amended(position, { file, left: undefined })]));
  const splits = () => Array.from(moved, ([id, position]) => ({ id, position }));
  if (hasSameContent(file, taken.file)) return splits();
  const ranges = taken.splits
    .map(({ id, position }) => ({ id, position: amended(position, {}) }))
    .filter(({ position }) => position.start === undefined || position.start !== position.end)
    .sort((a, b) => a.position.offset - b.position.offset);
  const fits = ranges.every(({ position }) => position.start !== undefined)
    ? await layOut(ranges, moved, file, settings, leavesRest)
    : moved.has(ranges[ranges.length - 1].id) && file.size > taken.file.size && (await startsWith(file, taken.file));
  if (!fits && !(await isUnchanged(file, taken.file))) return undefined;
  return splits();
}

/**
 * Finds each range's read bytes, where they were or as far from the end as they were. What lies between two such places
 * goes to one open range, and other ranges that had not begun there become empty. Changes `moved` only if all fit.
 */
async function layOut(
  ranges: readonly Split<FilePosition>[],
  moved: Map<string, FilePosition>,
  file: FileIdentity,
  settings: ReadSettings<unknown>,
  leavesRest: boolean,
): Promise<boolean> {
  const changes = new Map<string, Partial<FilePosition>>();
  /** The change of the open range that reads on from `reach`, if there is one. */
  let reader: { end?: number } | undefined;
  let reach = 0;
  let endsThere = false;
  for (const { id, position } of ranges) {
    const { start = 0, offset, linesFrom, read } = position;
    if (!read) {
      const change = { start: reach, offset: reach, linesFrom: reach, line: 1, end: reader && reach };
      changes.set(id, change);
      if (moved.has(id)) reader ??= change;
      continue;
    }
    const growth = file.size - (position.file as FileIdentity).size;
    let shift: number | undefined;
    for (const guess of new Set([0, growth])) {
      const isInOrder = reader ? start + guess >= reach : start + guess === reach;
      if (shift === undefined && isInOrder && (await hasWhatWasRead(file, position, guess, settings))) shift = guess;
    }
    if (shift === undefined) return false;
    if (reader) reader.end = start + shift;
    reach = offset + shift;
    endsThere = shift === growth;
    const change = { start: start + shift, offset: reach, linesFrom: linesFrom && linesFrom + shift, end: undefined };
    changes.set(id, change);
    reader = moved.has(id) ? change : undefined;
  }
  if (!reader && !endsThere && !leavesRest) return false;
  for (const [id, position] of moved) moved.set(id, { ...position, ...changes.get(id) });
  return true;
}
