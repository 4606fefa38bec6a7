import type { KnownSplit } from "../../../graph/source.js";
import { checkVersion, type FileIdentity, type FilePosition, keyOf } from "./position.js";

export type FileSplit = KnownSplit<FilePosition>;

/** A file that the job has splits of. */
export interface Taken {
  readonly key: string;
  /** As it was last found. */
  file: FileIdentity;
  /** Its ranges, without those that a later split reads on from. */
  readonly splits: FileSplit[];
  /** Of all its splits. */
  readonly ids: string[];
}

/** In the order in which they were found. */
export function takenFiles(known: ReadonlyMap<string, FileSplit>): Taken[] {
  const followed = new Set(Array.from(known.values(), ({ position }) => position.follows));
  const taken = new Map<string, Taken>();
  for (const split of known.values()) {
    checkVersion(split.position);
    const { file } = split.position;
    if (!file) continue;
    const key = keyOf(file);
    const entry = taken.get(key) ?? { key, file, splits: [], ids: [] };
    taken.set(key, entry);
    if ((file.revision ?? 0) > (entry.file.revision ?? 0)) entry.file = file;
    if (!followed.has(split.id)) entry.splits.push(split);
    entry.ids.push(split.id);
  }
  for (const { splits } of taken.values()) dropOutgrown(splits);
  return [...taken.values()];
}

/** A runner may bring back a split that was forgotten, without the one that followed it. */
function dropOutgrown(splits: FileSplit[]): void {
  if (splits.length < 2) return;
  const revisionOf = ({ position }: FileSplit) => position.file?.revision ?? 0;
  const lasts = splits.filter(({ position }) => position.end === undefined && !position.left);
  const newest = Math.max(...lasts.filter(({ position }) => position.follows).map(revisionOf));
  for (const split of lasts) if (split.finished && revisionOf(split) < newest) splits.splice(splits.indexOf(split), 1);
}

/** The range that ends where the file does. */
export function lastRangeOf({ splits }: Taken): FileSplit | undefined {
  return splits.findLast(({ position }) => position.end === undefined);
}

/** The ids of the splits that only told how far a file went before it grew. */
export function outgrownIds(taken: Taken): string[] {
  if (taken.ids.length === taken.splits.length || !isFinished(taken) || isLeft(taken)) return [];
  return taken.ids.filter((id) => !taken.splits.some((split) => split.id === id));
}

export function isFinished({ splits }: Taken): boolean {
  return splits.length > 0 && splits.every(({ finished }) => finished);
}

/** Whether it went away before all of it was read. */
export function isLeft({ splits }: Taken): boolean {
  return splits.some(({ position }) => position.left);
}

/** How many bytes of it have been read. Format 1 doesn't say where a range starts, so there it is at most this. */
export function bytesRead({ splits }: Taken): number {
  return splits.reduce((sum, { position }) => sum + position.offset - (position.start ?? 0), 0);
}

/** A split's id is its file's path, then a number that makes it new and the start of its range, unless both are 0. */
export function splitId(path: string, serial: number, offset: number): string {
  return serial > 0 || offset > 0 ? `${path}/${serial}@${offset}` : path;
}

export function serialOf(id: string): number {
  return Number(/\/(\d{1,15})@\d+$/.exec(id)?.[1] ?? 0);
}
