import { isNamedAfter, isRelated } from "./file-names.js";
import { type FoundFile, lookOf } from "./found-file.js";
import { examine, findRenamed, growable, hasSameContent, isPacked, revised, startsWith } from "./identify.js";
import type { FileIdentity, FilePosition } from "./position.js";
import { CONVINCING_BYTES } from "./refit.js";

/** Finds a watched file that was rotated while its split waited, so that the split goes on and holds the watermark. */
export class Rotations {
  /** By `lookOf`. A whole backlog may be rotated at once, and each of its files is looked for among all the others. */
  private hashed = new Map<string, FileIdentity | undefined>();
  private packed = new Map<string, boolean>();

  constructor(private readonly signal: AbortSignal) {}

  /** The new revision of the position's file, if it is among `files`. */
  async find({ file, start, end }: FilePosition, files: readonly FoundFile[]): Promise<FileIdentity | undefined> {
    const old = file as FileIdentity;
    const same = (await findRenamed(old, files)) ?? (await findGrown(old, files)) ?? (await this.findCopy(old, files));
    // Of several ranges the last may have ended, and then none would read what was added.
    return same ?? (start === 0 && end === undefined ? this.findGrownCopy(old, files) : undefined);
  }

  /** Under an unrelated name only a compressed copy counts, since the watch may take any other for a new delivery. */
  private async findCopy(old: FileIdentity, files: readonly FoundFile[]): Promise<FileIdentity | undefined> {
    if (old.content === undefined) return undefined;
    const looks = new Set(files.map(lookOf));
    this.hashed = new Map([...this.hashed].filter(([look]) => looks.has(look)));
    this.packed = new Map([...this.packed].filter(([look]) => looks.has(look)));
    const related = new Set(files.filter(({ path }) => isRelated(path, old.path)));
    for (const found of new Set([...related, ...(old.packed ? [] : since(old, files))])) {
      const look = lookOf(found);
      if (!this.packed.has(look)) this.packed.set(look, await isPacked(found));
      if (!this.packed.get(look) && !(related.has(found) && (old.packed || found.size === old.size))) continue;
      if (!this.hashed.get(look)) this.hashed.set(look, (await examine(found, this.signal))?.file);
      const copy = this.hashed.get(look);
      if (copy && hasSameContent(copy, old))
        return revised(old, { ...copy, path: found.path, name: found.name, encoding: old.encoding });
    }
    return undefined;
  }

  /** Only what the watch too takes for the same file, and what is too long to be the start of another by chance. */
  private async findGrownCopy(old: FileIdentity, files: readonly FoundFile[]): Promise<FileIdentity | undefined> {
    if (old.size < CONVINCING_BYTES) return undefined;
    for (const found of since(old, files)) {
      if (!isNamedAfter(found.path, old.path) || !(await isPacked(found))) continue;
      const copy = await examine(found, this.signal, growable([old]));
      if (copy?.starts.length) return revised(old, { ...copy.file, encoding: old.encoding });
    }
    return undefined;
  }
}

/** Spares unpacking a folder's archive. Some file systems keep times only to two seconds. */
function since(old: FileIdentity, files: readonly FoundFile[]): FoundFile[] {
  return files.filter(({ modified }) => modified >= old.modified - 2000);
}

/** It keeps the size that it was found with. The watch gives what was added a split of its own. */
async function findGrown(old: FileIdentity, files: readonly FoundFile[]): Promise<FileIdentity | undefined> {
  const file = files.find(({ inode }) => inode !== undefined && inode === old.inode);
  if (!file || file.path === old.path || !(await startsWith(file, old))) return undefined;
  return revised(old, { ...old, path: file.path, name: file.name });
}
