// A watched folder knows a file by its content. A file with the content of one that was read is that file in another
// shape if it stands in for it: renamed, copied before the original was emptied, or compressed. If the original is still
// there beside it, or had gone before it came, it is a delivery of its own. Where that is a guess, the log says so.
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MillraceError } from "../../../base/errors.js";
import { formatDuration } from "../../../time/duration.js";
import { isRotationOf, stemOf } from "./file-names.js";
import type { FoundFile } from "./found-file.js";
import { type Examined, examine, hasSameContent, startsWith } from "./identify.js";
import type { ReadSettings } from "./open-input.js";
import { type FileIdentity, type FilePosition, isCoveredWhole } from "./position.js";
import { hasRecordsIn } from "./ranges.js";
import { comeback, readOn } from "./refit.js";
import { isFinished, isLeft, type Taken } from "./taken-files.js";
import { lookOf, WatchIndex } from "./watch-index.js";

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

export class FolderWatch {
  private index = new WatchIndex([]);
  private looks = 0;
  private sightings = new Map<string, Sighting>();
  /** The files in the folder that each taken file is, by its key. */
  private present = new Map<string, (FoundFile & { packed?: boolean })[]>();
  /** The look that first missed each of the others, and the path that it last had. The longest gone comes first. */
  private readonly gone = new Map<string, { look: number; path: string }>();
  private taken = 0;

  constructor(
    private readonly watch: WatchSettings,
    private readonly settings: ReadSettings<unknown>,
  ) {}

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

  async look(files: readonly FoundFile[], take: (ready: readonly FoundFile[]) => Take): Promise<void> {
    const ready = this.survey(files.filter(({ size }) => size > 0));
    const unread = ready.filter(([, { examined }]) => !examined).reduce((sum, [{ size }]) => sum + size, 0);
    if (unread > LARGE_BACKLOG) {
      this.settings.log.info(`Hashing ${Math.round(unread / 2 ** 30)} GB of new files, to know them by their content.`);
    }
    const takeFile = take(ready.map(([file]) => file));
    this.taken = 0;
    for (const [found, sighting] of ready) {
      if (sighting.examined?.file.path !== found.path) sighting.examined = await examine(found, this.settings.signal);
      if (!sighting.examined) continue;
      sighting.standsFor = await this.judge(sighting.examined, sighting, takeFile);
      if (sighting.standsFor === undefined) continue;
      this.notePresent(sighting.standsFor, sighting.examined.file);
      this.gone.delete(sighting.standsFor);
    }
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

  /** Notes which taken files are there and which have gone, and returns the other files that have settled. */
  private survey(files: readonly FoundFile[]): [FoundFile, Sighting][] {
    const [now, look] = [performance.now(), ++this.looks];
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
    }
    for (const { key, file } of this.index.byKey.values()) {
      if (this.present.has(key)) this.gone.delete(key);
      else if (!this.gone.has(key)) this.gone.set(key, { look, path: present.get(key)?.[0].path ?? file.path });
    }
    return ready;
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
    const back = await comeback(twin ? [twin] : this.index.left, file, this.settings);
    if (back) {
      this.index.revise(back.taken, file);
      return take(file, back.positions);
    }
    if (examined.broken && this.isBeingPacked(file, sighting)) return undefined;
    const shorter = await this.shorterSelf(file, sighting);
    if (shorter) return this.takeRest(file, shorter, take);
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
      const isPacked = file.packed && !twin.file.packed && paths.some((path) => stemOf(path) === stemOf(file.path));
      const isRotated = isPacked || paths.some((path) => isRotationOf(file.path, path));
      const sameTime = file.modified === twin.file.modified;
      if (shapes.length === 0) {
        const tookOver = this.tookOverFrom(twin, sighting);
        if (sameTime || isPacked || (isRotated && tookOver)) return twin;
        // Of a big file, format 1 has only the ends. That is too little to skip one with another name.
        const isSure = twin.file.content !== undefined || isCoveredWhole(twin.file);
        if (isRotated || paths.includes(file.path) || (tookOver && isSure)) guess ??= twin;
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

  /** The taken file that this one was before it grew. One that only starts like another is a file of its own. */
  private async shorterSelf(file: FileIdentity, sighting: Sighting): Promise<Taken | undefined> {
    for (const taken of this.index.forerunners(file)) {
      if (this.present.has(taken.key) || isLeft(taken)) continue;
      const old = taken.file;
      const isNamedSo = old.path === file.path || isRotationOf(file.path, old.path);
      const isSameInode = file.inode !== undefined && file.inode === old.inode;
      if (!isSameInode && !(isNamedSo && this.tookOverFrom(taken, sighting))) continue;
      const isRepacked = file.packed !== (old.packed ?? file.packed);
      const hasGrown = isRepacked
        ? isFinished(taken) && (await this.restOf(taken, file)) !== undefined
        : file.size > old.size && (await startsWith(file, old));
      if (hasGrown && (old.packed || (await hasRecordsIn(file, old.size, this.settings)))) return taken;
    }
    return undefined;
  }

  private restOf(taken: Taken, file: FileIdentity): Promise<FilePosition[] | undefined> {
    const last = taken.splits.filter(({ position }) => position.end === undefined);
    return readOn(taken, last, file, this.settings);
  }

  /** What was added to a file is read once that has been rotated, which shows that no more will come. */
  private async takeRest(file: FileIdentity, taken: Taken, take: Take): Promise<string | undefined> {
    if (!isFinished(taken) && file.path !== taken.file.path) return undefined;
    const rest = isFinished(taken) ? await this.restOf(taken, file) : [];
    if (rest && file.path !== taken.file.path) {
      this.settings.log.warn(
        `The file ${file.name} starts with all of ${taken.file.name}, so only the rest of it is read.`,
      );
      this.index.revise(taken, file);
      return take(file, rest);
    }
    const advice = rest
      ? `Rename it to ${basename(file.name)}.1, and if the paths match that name, only what was added is read. If it is a new file, give it a name of its own.`
      : "Move it away, and put what was added in a new file.";
    throw new MillraceError(
      "FILE_CHANGED",
      `The file ${file.name} has grown since it was read. ${advice} To prevent this, write files under a hidden name and rename them, or raise watch.settle.`,
    );
  }
}
