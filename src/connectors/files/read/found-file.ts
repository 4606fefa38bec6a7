import type { BigIntStats } from "node:fs";
import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import { codeOf } from "../transient.js";
import { onDisk, printable } from "./file-names.js";
import { isMissing, unreadable } from "./unreadable.js";

export interface FoundFile {
  readonly path: string;
  readonly name: string;
  readonly size: number;
  readonly modified: number;
  /**
   * Its number and time of birth, which a rename keeps. The number alone is given to the next new file at once, so this
   * is left out where the file system keeps no such time.
   */
  readonly inode?: string;
}

/** A file in a listing. `node` is the same for all of its paths, but only for as long as it is not changed. */
export interface ListedFile extends FoundFile {
  readonly node: string;
}

/** Follows links. Undefined if that leads nowhere. The numbers of inodes can be too big for a `number`. */
export async function statIfThere(path: string): Promise<BigIntStats | undefined> {
  try {
    return await stat(onDisk(path), { bigint: true });
  } catch (cause) {
    if (isMissing(cause) || ["ENAMETOOLONG", "ELOOP"].includes(codeOf(cause))) return undefined;
    throw unreadable(`The path ${printable(path)}`, cause);
  }
}

/** Some network drives give every file the same number, so the size and times have to agree too. */
export function nodeOf(path: string, { dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return ino === 0n ? resolve(path) : `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

export function listed(path: string, stats: BigIntStats): ListedFile {
  const { ino, birthtimeNs, mtimeNs } = stats;
  return {
    path: resolve(path),
    name: printable(path),
    size: Number(stats.size),
    // Rounded just as `mtimeMs` is without `bigint`, which saved positions hold.
    modified: Number(mtimeNs / 1_000_000_000n) * 1000 + Number(mtimeNs % 1_000_000_000n) / 1e6,
    ...(ino > 0n && birthtimeNs > 0n && { inode: `${ino} ${birthtimeNs}` }),
    node: nodeOf(path, stats),
  };
}

/** What is at the path of a file now, if that is a file. */
export async function fileNow({ path, name }: FoundFile): Promise<ListedFile | undefined> {
  const stats = await statIfThere(path);
  return stats?.isFile() ? { ...listed(path, stats), name } : undefined;
}

/** What stays the same for as long as a file is at most renamed. */
export function lookOf({ size, modified, inode, path }: FoundFile): string {
  return `${size} ${modified} ${inode ?? path}`;
}
