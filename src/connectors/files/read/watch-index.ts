import { stemOf } from "./file-names.js";
import { type FoundFile, lookOf } from "./found-file.js";
import type { Examined } from "./identify.js";
import type { FileIdentity } from "./position.js";
import { isFinished, isLeft, type Taken } from "./taken-files.js";

/** A feed may deliver the same content without end, and each delivery is compared with this many before it. */
const MAX_TWINS = 64;

/** Format 1, and gzip data that is broken, have no hash. */
function contentOf(file: FileIdentity): string {
  return file.content ?? `${file.size} ${file.fingerprint}`;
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
    for (const trait of [contentOf(file), `/${stemOf(file.path)}`, ...(file.inode ? [`#${file.inode}`] : [])]) {
      const alike = this.byTrait.get(trait);
      if (alike) alike.push(taken);
      else this.byTrait.set(trait, [taken]);
    }
  }

  /** For the rest of this look, which has made new splits that read on in `file`. */
  revise(taken: Taken, file: FileIdentity): void {
    this.left = this.left.filter((other) => other !== taken);
    taken.file = file;
    taken.splits.length = 0;
    this.add(taken);
  }

  /** Found without opening the file. Format 1 has no inodes, and knows a file by its path. */
  unchanged(file: FoundFile): Taken | undefined {
    return this.byLook.get(lookOf(file)) ?? this.byLook.get(lookOf({ ...file, inode: undefined }));
  }

  /** Those with the same content, the latest first, but for those that still wait to be read on. */
  twins({ file, ends }: Examined): Taken[] {
    const traits = new Set([ends, `${file.size} ${file.fingerprint}`, file.content ?? ""]);
    return [...traits]
      .flatMap((trait) => this.byTrait.get(trait)?.slice(-MAX_TWINS) ?? [])
      .filter((taken) => traits.has(contentOf(taken.file)) && !(isLeft(taken) && isFinished(taken)))
      .reverse();
  }

  /** The latest few that it could have been before it changed: by its inode, its first bytes, or its name before a rotation. */
  forerunners({ file: { inode, path }, starts }: Examined): Taken[] {
    const latest = (trait: string) => this.byTrait.get(trait)?.slice(-16).reverse() ?? [];
    return [...new Set([`#${inode}`, ...starts, `/${stemOf(path)}`].flatMap(latest))];
  }
}
