// A watched folder knows a file by its content. A file with the content of one that was read is that file in another
// shape if it stands in for it: renamed, copied before the original was emptied, or compressed. If the original is still
// there beside it, or had gone before it came, it is a delivery of its own. Likewise, a file that starts with all
// of one that it stands in for is that file, grown, and only its rest is read. Where that is a guess, the log says so.
import { setTimeout as sleep } from "node:timers/promises";
import { formatDuration } from "../../../time/duration.js";
import { isNamedAfter, isRelated, isRotationOf } from "./file-names.js";
import { type FoundFile, lookOf } from "./found-file.js";
import { restOf, restWarning, seemsShorter, tornWarning, wholeWarning } from "./growth.js";
import { type Examined, examine, growable, hasSameContent } from "./identify.js";
import type { ReadSettings } from "./open-input.js";
import { type FileIdentity, type FilePosition, isCoveredWhole } from "./position.js";
import { hasRecordsIn } from "./ranges.js";
import { CONVINCING_BYTES, comeback } from "./refit.js";
import { bytesRead, isFinished, isLeft, type Taken } from "./taken-files.js";
import { WaitingFiles } from "./waiting-files.js";
import { WatchIndex } from "./watch-index.js";

export interface WatchSettings {
  readonly every: number;
  /** How long a file must stay the same before it is taken. */
  readonly settle: number;
  /** How many files that have gone are still known. */
  readonly remember: number;
}

/** Makes the splits of a file, from its start unless there are `positions`, and returns the file's key. */
export type Take = (file: FileIdentity, positions?: FilePosition[]) => Promise<string>;

/** A file in the folder that is not one that was taken, as it was then. */
interface Sighting {
  /** By the job's own clock, since a file's time may come from another machine or be kept by a copy. */
  readonly since: number;
  /** The number of the look that first saw it so. */
  readonly look: number;
  examined?: Examined;
  /** The key of the taken file that it has turned out to be. */
  standsFor?: string;
  warned?: boolean;
}

/** Hashing this much takes long enough to be worth a line in the log. */
const LARGE_BACKLOG = 4 * 2 ** 30;
const LONG_WAIT = 5000;
/** Each new file is compared with this many that have gone, to see whether it starts with one. Each costs a few microseconds. */
const MAX_SHORTER = 1000;

export class FolderWatch {
  readonly waiting: WaitingFiles;
  private index = new WatchIndex([]);
  private looks = 0;
  private sightings = new Map<string, Sighting>();
  /** The files in the folder that each taken file is, by its key. */
  private present = new Map<string, (FoundFile & { packed?: boolean })[]>();
  /** The look that first missed each of the others, and the path that it last had. The longest gone comes first. */
  private readonly gone = new Map<string, { look: number; path: string }>();
  /** The files that this look compares the start of each new one with. */
  private shorter = new Set<FileIdentity>();
  private taken = 0;

  constructor(
    private readonly watch: WatchSettings,
    private readonly settings: ReadSettings<unknown>,
  ) {
    this.waiting = new WaitingFiles(watch.settle, settings.log);
  }

  /** Tells it what the job has splits of, whenever that has changed. */
  know(taken: readonly Taken[]): void {
    this.index = new WatchIndex(taken);
  }

  /** Before the first look: waits until that can take these files. For once their own times count, so old ones cost no wait. */
  async letSettle(files: readonly FoundFile[]): Promise<void> {
    const { settle } = this.watch;
    const now = performance.now();
    let until = now;
    for (const file of files.filter((file) => file.size > 0 && !this.index.unchanged(file))) {
      const since = now - Math.max(Date.now() - file.modified, 0);
      this.sightings.set(lookOf(file), { since, look: 1 });
      until = Math.max(until, since + settle);
    }
    if (until - now > LONG_WAIT) {
      this.settings.log.info(
        `A side input waits ${formatDuration(Math.ceil((until - now) / 1000) * 1000)} for the files that are there to settle. Lower watch.settle to start sooner.`,
      );
    }
    while (performance.now() <= until) {
      await sleep(Math.min(until - performance.now() + 1, 60_000), undefined, { signal: this.settings.signal });
    }
  }

  /** Takes the files that have settled, the oldest first. `isNewJob` is true unless the job goes on from a checkpoint. */
  async look(
    files: readonly FoundFile[],
    isNewJob: boolean,
    take: (ready: readonly FoundFile[]) => Take,
  ): Promise<void> {
    const now = performance.now();
    const { ready, changing } = this.survey(
      files.filter(({ size }) => size > 0),
      now,
    );
    // What was there before the job may have been copied in any order, so it stays in that of the listing.
    const arrival = ([file, { look }]: [FoundFile, Sighting]) =>
      isNewJob && look === 1 ? -Number.MAX_VALUE : file.modified;
    ready.sort((a, b) => arrival(a) - arrival(b));
    const shorter = ready.length > 0 ? this.lastGone() : [];
    this.shorter = new Set(shorter);
    const unjudged: FoundFile[] = [];
    const unread = ready.filter(([, { examined }]) => !examined).reduce((sum, [{ size }]) => sum + size, 0);
    if (unread > LARGE_BACKLOG) {
      this.settings.log.info(`Hashing ${Math.round(unread / 2 ** 30)} GB of new files, to know them by their content.`);
    }
    const takeFile = take(ready.map(([file]) => file));
    this.taken = 0;
    for (const [found, sighting] of ready) {
      if (sighting.examined?.file.path !== found.path)
        sighting.examined = await examine(found, this.settings.signal, shorter);
      if (!sighting.examined) {
        changing.add(found);
        continue;
      }
      sighting.standsFor = await this.judge(sighting.examined, sighting, takeFile);
      if (sighting.standsFor === undefined) {
        // Half a compressed copy holds nothing new.
        if (!sighting.examined.broken) unjudged.push(found);
        continue;
      }
      this.notePresent(sighting.standsFor, sighting.examined.file);
      this.gone.delete(sighting.standsFor);
    }
    this.waiting.update([...changing, ...unjudged], changing, now);
  }

  /**
   * The files to forget, which are the longest gone beyond `remember`. Only new files push old ones out, two for one, so
   * a drive that is away for a while costs nothing however many files it has.
   */
  surplus(isKept: (taken: Taken) => boolean): Taken[] {
    const count = Math.min(this.gone.size - this.watch.remember, 2 * this.taken);
    const surplus: Taken[] = [];
    for (const key of this.gone.keys()) {
      if (surplus.length >= count) break;
      const taken = this.index.byKey.get(key);
      if (taken && (!isFinished(taken) || isKept(taken))) continue;
      this.gone.delete(key);
      if (taken) surplus.push(taken);
    }
    this.taken = 0;
    return surplus;
  }

  /** Notes which taken files are there and which have gone, and returns the other files, by whether they have settled. */
  private survey(
    files: readonly FoundFile[],
    now: number,
  ): { ready: [FoundFile, Sighting][]; changing: Set<FoundFile> } {
    const look = ++this.looks;
    const changing = new Set<FoundFile>();
    const [sightings, present] = [this.sightings, this.present];
    [this.sightings, this.present] = [new Map(), new Map()];
    const left = new Set(this.index.left);
    const ready: [FoundFile, Sighting][] = [];
    for (const file of files) {
      if (this.sightings.has(lookOf(file))) continue;
      const sighting = sightings.get(lookOf(file)) ?? { since: now, look };
      const taken = this.index.unchanged(file) ?? this.index.byKey.get(sighting.standsFor ?? "");
      this.sightings.set(lookOf(file), sighting);
      if (taken && !left.has(taken)) {
        this.notePresent(taken.key, { ...file, packed: (sighting.examined ?? taken).file.packed });
      } else if (now - sighting.since >= this.watch.settle) ready.push([file, sighting]);
      else changing.add(file);
    }
    const others = [...changing, ...ready.map(([file]) => file)];
    const sizes = new Map(
      others.flatMap(({ path, inode, size }) => [
        [path, size],
        [inode ?? path, size],
      ]),
    );
    for (const { key, file } of this.index.byKey.values()) {
      const path = present.get(key)?.[0].path ?? this.gone.get(key)?.path ?? file.path;
      // One that may still be growing has not gone yet, however long ago it was last seen as it was read.
      const mayBeGrowing = (sizes.get(file.inode ?? path) ?? sizes.get(path) ?? 0) > file.size;
      if (this.present.has(key) || (mayBeGrowing && this.gone.get(key)?.look === look - 1)) this.gone.delete(key);
      if (!this.present.has(key) && !this.gone.has(key)) this.gone.set(key, { look, path });
    }
    return { ready, changing };
  }

  /** Those that a new file may have grown from, the smallest first. */
  private lastGone(): FileIdentity[] {
    const files = [...this.gone.keys()].slice(-MAX_SHORTER).flatMap((key) => this.index.byKey.get(key)?.file ?? []);
    return growable(files);
  }

  private notePresent(key: string, file: FoundFile & { packed?: boolean }): void {
    this.present.set(key, [...(this.present.get(key) ?? []), file]);
  }

  /** Returns the key of the taken file that it is from now on, or undefined if it has to wait. */
  private async judge(examined: Examined, sighting: Sighting, take: Take): Promise<string | undefined> {
    const { file } = examined;
    const twin = this.index.left.find((taken) => hasSameContent(taken.file, file));
    const original = twin ? undefined : this.originalOf(examined, sighting);
    if (original) return original.key;
    const back = await comeback(twin ? [twin] : this.index.left, file, this.settings, examined.starts);
    if (back) {
      this.index.revise(back.taken, file);
      return take(file, back.positions);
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
      const key = await this.takeRest(file, shorter, take);
      if (key !== undefined) return key;
    }
    if (alike) this.settings.log.warn(wholeWarning(file, alike.file));
    const key = await take(file);
    this.index.add({ key, file, splits: [], ids: [] });
    this.taken++;
    return key;
  }

  /** Whether the file came as the taken one went. A listing may have missed it by a moment. */
  private tookOverFrom({ key }: Taken, sighting: Sighting): boolean {
    return sighting.look <= (this.gone.get(key)?.look ?? Infinity) + 1;
  }

  /** The taken file of which this one is only another shape. */
  private originalOf(examined: Examined, sighting: Sighting): Taken | undefined {
    const { file } = examined;
    let guess: Taken | undefined;
    for (const twin of this.index.twins(examined)) {
      const shapes = this.present.get(twin.key) ?? [];
      const paths = [twin.file.path, this.gone.get(twin.key)?.path ?? "", ...shapes.map(({ path }) => path)];
      // While the job was away, app.log.1 may have become app.log.4.gz.
      const isNewlyPacked = file.packed && !twin.file.packed;
      const isPacked = isNewlyPacked && paths.some((path) => isRelated(file.path, path));
      const isRotated = isPacked || paths.some((path) => isRotationOf(file.path, path));
      const sameTime = file.modified === twin.file.modified;
      if (shapes.length === 0) {
        const tookOver = this.tookOverFrom(twin, sighting);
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
    const source = [...this.present.values()].flat().find(({ path }) => `${path}.gz` === file.path);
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
        this.present.has(taken.key) ||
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
    const isNamedSo = [old.path, this.gone.get(taken.key)?.path ?? old.path].some((path) =>
      isNamedAfter(file.path, path),
    );
    const signs = [
      this.tookOverFrom(taken, sighting),
      file.packed && !old.packed,
      isNamedSo || old.size >= CONVINCING_BYTES,
    ];
    return signs.filter(Boolean).length >= 2;
  }

  /** Undefined if the checksums show that it is another file after all. */
  private async takeRest(file: FileIdentity, taken: Taken, take: Take): Promise<string | undefined> {
    const old = taken.file;
    const rest = await restOf(taken, { ...file, encoding: old.encoding }, this.settings);
    if (!rest) return undefined;
    const isAppended = file.inode === old.inode && (file.inode !== undefined || file.path === old.path);
    if (!isAppended) this.settings.log.warn(restWarning(file, old));
    if (rest.isTorn) this.settings.log.warn(tornWarning(file));
    this.index.revise(taken, file);
    return take(file, [rest.position]);
  }
}
