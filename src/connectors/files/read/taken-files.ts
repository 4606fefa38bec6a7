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
  return [...taken.values()];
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
