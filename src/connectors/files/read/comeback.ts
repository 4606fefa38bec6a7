// A file that went away before its end has only finished splits. If it comes back, new ones read on from those.
import type { Split } from "../../../graph/source.js";
import { restOf, tornWarning } from "./growth.js";
import { hasSameContent } from "./identify.js";
import type { ReadSettings } from "./open-input.js";
import type { FileIdentity, FilePosition } from "./position.js";
import { couldBe, refit } from "./refit.js";
import { bytesRead, type FileSplit, lastRangeOf, type Taken } from "./taken-files.js";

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
