import type { FoundFile } from "./found-file.js";
import { growable } from "./identify.js";
import type { FileIdentity } from "./position.js";
import { isFinished, type Taken } from "./taken-files.js";
import type { WatchIndex } from "./watch-index.js";

/** Each new file is compared with this many that have gone, to see whether it starts with one. Each costs a few microseconds. */
const MAX_SHORTER = 1000;

/** A file in the folder that holds the content of a taken one. */
export type Shape = FoundFile & { readonly packed?: boolean };

/** Which of the taken files of a watched folder are there, under which names, and when the others went. */
export class Whereabouts {
  /** By the key of the taken file. */
  private present = new Map<string, Shape[]>();
  /** The look that first missed each of the others, and the path that it last had. The longest gone comes first. */
  private readonly gone = new Map<string, { look: number; path: string }>();

  get goneCount(): number {
    return this.gone.size;
  }

  /** After a listing. `others` are its files that are not, or not yet, known to be taken ones. */
  update(look: number, index: WatchIndex, present: readonly [string, Shape][], others: readonly FoundFile[]): void {
    const before = this.present;
    this.present = new Map();
    for (const [key, shape] of present) this.noteFound(key, shape);
    const sizes = new Map(
      others.flatMap(({ path, inode, size }) => [
        [path, size],
        [inode ?? path, size],
      ]),
    );
    for (const { key, file } of index.byKey.values()) {
      if (this.present.has(key)) continue;
      const path = before.get(key)?.[0].path ?? this.gone.get(key)?.path ?? file.path;
      // One that may still be growing has not gone yet, however long ago it was last seen as it was read.
      const mayBeGrowing = (sizes.get(file.inode ?? path) ?? sizes.get(path) ?? 0) > file.size;
      if (mayBeGrowing && this.gone.get(key)?.look === look - 1) this.gone.delete(key);
      if (!this.gone.has(key)) this.gone.set(key, { look, path });
    }
  }

  noteFound(key: string, shape: Shape): void {
    this.present.set(key, [...(this.present.get(key) ?? []), shape]);
    this.gone.delete(key);
  }

  shapesOf({ key }: Taken): readonly Shape[] {
    return this.present.get(key) ?? [];
  }

  allShapes(): Shape[] {
    return [...this.present.values()].flat();
  }

  /** The path that it was taken under, and the one that it last had if it has gone. */
  formerPathsOf({ key, file }: Taken): string[] {
    return [file.path, this.gone.get(key)?.path ?? file.path];
  }

  /** Whether a file that was first seen in `look` came as the taken one went. A listing may have missed it by a moment. */
  tookOverFrom({ key }: Taken, look: number): boolean {
    return look <= (this.gone.get(key)?.look ?? Infinity) + 1;
  }

  /** Those that a new file may have grown from. */
  lastGone(index: WatchIndex): FileIdentity[] {
    return growable([...this.gone.keys()].slice(-MAX_SHORTER).flatMap((key) => index.byKey.get(key)?.file ?? []));
  }

  /** Drops and returns at most `count` finished files, the longest gone first. */
  forget(count: number, index: WatchIndex, isKept: (taken: Taken) => boolean): Taken[] {
    const forgotten: Taken[] = [];
    for (const key of this.gone.keys()) {
      if (forgotten.length >= count) break;
      const taken = index.byKey.get(key);
      if (taken && (!isFinished(taken) || isKept(taken))) continue;
      this.gone.delete(key);
      if (taken) forgotten.push(taken);
    }
    return forgotten;
  }
}
