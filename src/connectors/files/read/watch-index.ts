import { stemOf } from "./file-names.js";
import type { FoundFile } from "./found-file.js";
import type { Examined } from "./identify.js";
import { isFinished, isLeft, type Taken } from "./taken-files.js";

/** A feed may deliver the same content without end, and each delivery is compared with this many before it. */
const MAX_TWINS = 64;

/** What stays the same for as long as a file is at most renamed. */
export function lookOf({ size, modified, inode, path }: FoundFile): string {
  return `${size} ${modified} ${inode ?? path}`;
}

/** The taken files of a watched folder, by each thing that a file in it may have in common with one. */
export class WatchIndex {
  readonly byKey = new Map<string, Taken>();
  /** Those that went away before their end, and that nothing reads any more. */
  left: Taken[] = [];
  private readonly byLook = new Map<string, Taken>();
  private readonly byTrait = new Map<string, Taken[]>();

  constructor(taken: Iterable<Taken>) {
    for (const file of taken) this.add(file);
  }

  add(taken: Taken): void {
    const { file } = taken;
    this.byKey.set(taken.key, taken);
    this.byLook.set(lookOf(file), taken);
    if (isLeft(taken) && isFinished(taken)) this.left.push(taken);
    const content = file.content ?? `${file.size} ${file.fingerprint}`;
    for (const trait of [content, `/${stemOf(file.path)}`, ...(file.inode ? [`#${file.inode}`] : [])]) {
      const alike = this.byTrait.get(trait);
      if (alike) alike.push(taken);
      else this.byTrait.set(trait, [taken]);
    }
  }

  /** Found without opening the file. Format 1 has no inodes, and knows a file by its path. */
  unchanged(file: FoundFile): Taken | undefined {
    return this.byLook.get(lookOf(file)) ?? this.byLook.get(lookOf({ ...file, inode: undefined }));
  }

  /** Those with the same content, the latest first. */
  twins({ file, ends }: Examined): Taken[] {
    const traits = new Set([ends, `${file.size} ${file.fingerprint}`, file.content ?? ""]);
    return [...traits].flatMap((trait) => this.byTrait.get(trait)?.slice(-MAX_TWINS) ?? []).reverse();
  }

  /** The latest few that it could have been before it changed: by its inode, or by its name before a rotation. */
  forerunners({ inode, path }: FoundFile): Taken[] {
    const latest = (trait: string) => this.byTrait.get(trait)?.slice(-16).reverse() ?? [];
    return [...new Set([...latest(`#${inode}`), ...latest(`/${stemOf(path)}`)])];
  }
}
