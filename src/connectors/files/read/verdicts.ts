// A watched folder knows a file by its content. A file with the content of one that was read is that file in another
// shape if it stands in for it: renamed, copied before the original was emptied, or compressed. If the original is still
// there beside it, or had gone before it came, it is a delivery of its own. Likewise, a file that starts with all
// of one that it stands in for is that file, grown, and only its rest is read. Where that is a guess, the log says so.
import { comeback } from "./comeback.js";
import { isNamedAfter, isRelated, isRotationOf } from "./file-names.js";
import { restOf, restWarning, seemsShorter, tornWarning, wholeWarning } from "./growth.js";
import { type Examined, hasSameContent } from "./identify.js";
import type { ReadSettings } from "./open-input.js";
import { type FileIdentity, type FilePosition, isCoveredWhole } from "./position.js";
import { hasRecordsIn } from "./ranges.js";
import { CONVINCING_BYTES } from "./refit.js";
import { bytesRead, isFinished, isLeft, type Taken } from "./taken-files.js";
import type { WatchIndex } from "./watch-index.js";
import type { Whereabouts } from "./whereabouts.js";

/** Makes the splits of a file, from its start unless there are `positions`, and returns the file's key. */
export type Take = (file: FileIdentity, positions?: FilePosition[]) => Promise<string>;

/** A file in the folder that is not one that was taken, as it was then. */
export interface Sighting {
  /** By the job's own clock, since a file's time may come from another machine or be kept by a copy. */
  readonly since: number;
  /** The number of the look that first saw it so. */
  readonly look: number;
  examined?: Examined;
  /** The key of the taken file that it has turned out to be. */
  standsFor?: string;
  warned?: boolean;
}

/** Decides, for one look, what each file that has settled is. */
export class Verdicts {
  /** How many were no file that had been taken before. */
  newFiles = 0;

  /** `shorter` are the files that the start of each new one was compared with when it was examined. */
  constructor(
    private readonly index: WatchIndex,
    private readonly whereabouts: Whereabouts,
    private readonly shorter: ReadonlySet<FileIdentity>,
    private readonly take: Take,
    private readonly settings: ReadSettings<unknown>,
  ) {}

  /** Returns the key of the taken file that it is from now on, or undefined if it has to wait. */
  async judge(examined: Examined, sighting: Sighting): Promise<string | undefined> {
    const { file } = examined;
    const twin = this.index.left.find((taken) => hasSameContent(taken.file, file));
    const original = twin ? undefined : this.originalOf(examined, sighting);
    if (original) return original.key;
    const back = await comeback(twin ? [twin] : this.index.left, file, this.settings, examined.starts);
    if (back) {
      this.index.revise(back.taken, file);
      return this.take(file, back.positions);
    }
    if (examined.broken && this.isBeingPacked(file, sighting)) return undefined;
    let alike: Taken | undefined;
    for await (const shorter of this.shorterFiles(examined)) {
      // One that is being left is looked for once that is in a checkpoint.
      if (isLeft(shorter) && !isFinished(shorter)) return undefined;
      if (isLeft(shorter) || !this.hasGrownFrom(shorter, file, sighting)) {
        alike ??= shorter;
        continue;
      }
      if (!isFinished(shorter)) return undefined;
      const key = await this.takeRest(file, shorter);
      if (key !== undefined) return key;
    }
    if (alike) this.settings.log.warn(wholeWarning(file, alike.file));
    const key = await this.take(file);
    this.index.add({ key, file, splits: [], ids: [] });
    this.newFiles++;
    return key;
  }

  /** The taken file of which this one is only another shape. */
  private originalOf(examined: Examined, sighting: Sighting): Taken | undefined {
    const { file } = examined;
    let guess: Taken | undefined;
    for (const twin of this.index.twins(examined)) {
      const shapes = this.whereabouts.shapesOf(twin);
      const paths = [...this.whereabouts.formerPathsOf(twin), ...shapes.map(({ path }) => path)];
      // While the job was away, app.log.1 may have become app.log.4.gz.
      const isNewlyPacked = file.packed && !twin.file.packed;
      const isPacked = isNewlyPacked && paths.some((path) => isRelated(file.path, path));
      const isRotated = isPacked || paths.some((path) => isRotationOf(file.path, path));
      const sameTime = file.modified === twin.file.modified;
      if (shapes.length === 0) {
        const tookOver = this.whereabouts.tookOverFrom(twin, sighting.look);
        if (sameTime || isPacked || (isRotated && tookOver)) return twin;
        // Of a big file, format 1 has only the ends. That is too little to skip one with another name.
        const isSure = twin.file.content !== undefined || isCoveredWhole(twin.file);
        if (isRotated || paths.includes(file.path) || ((tookOver || isNewlyPacked) && isSure)) guess ??= twin;
      } else if (shapes.every(({ packed = false }) => packed !== file.packed)) {
        if (isRotated && (file.packed || sameTime)) return twin;
        if (sameTime || file.path !== twin.file.path) guess ??= twin;
      } else if (shapes.some(({ path }) => isRotationOf(file.path, path))) guess ??= twin;
    }
    if (guess) {
      const what = guess.file.content || isCoveredWhole(guess.file) ? "content" : "size and first and last 64 KB";
      this.settings.log.warn(
        `The file ${file.name} has the same ${what} as ${guess.file.name} had when it was read, so it is skipped. If it is a new delivery, put a copy with a name of its own beside it.`,
      );
    }
    return guess;
  }

  /** A compressor that has paused leaves gzip data that is cut off, beside the file that it is working on. */
  private isBeingPacked(file: FileIdentity, sighting: Sighting): boolean {
    const source = this.whereabouts.allShapes().find(({ path }) => `${path}.gz` === file.path);
    if (source && !sighting.warned) {
      this.settings.log.warn(`The file ${file.name} is incomplete. It waits for as long as ${source.name} is there.`);
    }
    sighting.warned = true;
    return source !== undefined;
  }

  /** The taken files that are no longer there as they were, and with all of which this one starts. */
  private async *shorterFiles(examined: Examined): AsyncGenerator<Taken> {
    const { file, starts } = examined;
    for (const taken of this.index.forerunners(examined)) {
      if (
        this.whereabouts.shapesOf(taken).length > 0 ||
        (isLeft(taken) && isFinished(taken) && bytesRead(taken) === 0) ||
        hasSameContent(taken.file, file)
      )
        continue;
      const old = taken.file;
      const isShorter = this.shorter.has(old)
        ? starts.includes(old.content ?? "")
        : await seemsShorter(taken, file, this.settings);
      const text = old.packed ? (isFinished(taken) ? bytesRead(taken) : Infinity) : old.size;
      if (isShorter && (await hasRecordsIn(file, text, this.settings))) yield taken;
    }
  }

  /** A few rows in common may be chance, and an export may repeat the one before it. So it takes two signs besides. */
  private hasGrownFrom(taken: Taken, file: FileIdentity, sighting: Sighting): boolean {
    const old = taken.file;
    if (file.inode !== undefined && file.inode === old.inode) return true;
    const isNamedSo = this.whereabouts.formerPathsOf(taken).some((path) => isNamedAfter(file.path, path));
    const signs = [
      this.whereabouts.tookOverFrom(taken, sighting.look),
      file.packed && !old.packed,
      isNamedSo || old.size >= CONVINCING_BYTES,
    ];
    return signs.filter(Boolean).length >= 2;
  }

  /** Undefined if the checksums show that it is another file after all. */
  private async takeRest(file: FileIdentity, taken: Taken): Promise<string | undefined> {
    const old = taken.file;
    const rest = await restOf(taken, { ...file, encoding: old.encoding }, this.settings);
    if (!rest) return undefined;
    const isAppended = file.inode === old.inode && (file.inode !== undefined || file.path === old.path);
    if (!isAppended) this.settings.log.warn(restWarning(file, old));
    if (rest.isTorn) this.settings.log.warn(tornWarning(file));
    this.index.revise(taken, file);
    return this.take(file, [rest.position]);
  }
}
