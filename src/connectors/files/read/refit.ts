import type { Split } from "../../../graph/source.js";
import { isRelated } from "./file-names.js";
import { restOf, tornWarning } from "./growth.js";
import { hasSameContent, isUnchanged, revised, startsWith } from "./identify.js";
import type { ReadSettings } from "./open-input.js";
import { amended, type FileIdentity, type FilePosition } from "./position.js";
import { hasWhatWasRead } from "./read-so-far.js";
import { bytesRead, type FileSplit, lastRangeOf, type Taken } from "./taken-files.js";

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

/** Whether the file has grown behind a last range that was read to its end, so that no open range can take what was added. */
export async function needsNewSplit(
  taken: Taken,
  version: FileIdentity,
  settings: ReadSettings<unknown>,
): Promise<boolean> {
  const last = lastRangeOf(taken);
  if (!last?.finished || last.position.left || !last.position.read) return false;
  return (await restOf(taken, version, settings)) !== undefined;
}

/** The positions of new splits, which read on from ones that have finished. */
async function readOn(
  taken: Taken,
  from: readonly FileSplit[],
  version: FileIdentity,
  settings: ReadSettings<unknown>,
): Promise<FilePosition[] | undefined> {
  const following = (moves: Split<FilePosition>[]) => moves.map(({ id, position }) => ({ ...position, follows: id }));
  const moves = await refit(taken, from, version, settings);
  if (moves || !(await needsNewSplit(taken, version, settings))) return moves && following(moves);
  const [before, rest] = [await refit(taken, from, version, settings, true), await restOf(taken, version, settings)];
  if (!before || !rest) return undefined;
  if (rest.isTorn) settings.log.warn(tornWarning(version));
  return [...following(before), rest.position];
}

/** Only the last few files that were left are looked for under other names, since each costs a look into every new file. */
export const LEFT_UNDER_ANY_NAME = 16;

/** If `file` is one that went away before its end, as it was or mended: that one, and where to read on. See `Examined` for `starts`. */
export async function comeback(
  left: readonly Taken[],
  file: FileIdentity,
  settings: ReadSettings<unknown>,
  starts: readonly string[] = [],
): Promise<{ taken: Taken; positions: FilePosition[] } | undefined> {
  for (const [index, taken] of left.toReversed().entries()) {
    // Other content can't be told from a mended file if nothing was read, and need not be.
    const isNear = file.path === taken.file.path || (index < LEFT_UNDER_ANY_NAME && couldBe(taken, file.path));
    const hasGrown = starts.includes(taken.file.content ?? "");
    const isTried = hasSameContent(file, taken.file) || ((isNear || hasGrown) && bytesRead(taken) > 0);
    const open = taken.splits.filter(({ position }) => position.left);
    const positions = isTried ? await readOn(taken, open, file, settings) : undefined;
    if (!positions) continue;
    settings.log.info(`The file ${file.name} is read on from where ${taken.file.name} was left.`);
    return { taken, positions };
  }
  return undefined;
}
