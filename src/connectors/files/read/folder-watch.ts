// Each look at a watched folder sorts its files into those that were taken, those that are still changing and those that
// have settled. A `Verdicts` then says what each of the last is, and makes its splits.
import { setTimeout as sleep } from "node:timers/promises";
import { formatDuration } from "../../../time/duration.js";
import { type FoundFile, lookOf } from "./found-file.js";
import { examine } from "./identify.js";
import type { ReadSettings } from "./open-input.js";
import type { Taken } from "./taken-files.js";
import { type Sighting, type Take, Verdicts } from "./verdicts.js";
import { WaitingFiles } from "./waiting-files.js";
import { WatchIndex } from "./watch-index.js";
import { type Shape, Whereabouts } from "./whereabouts.js";

export interface WatchSettings {
  readonly every: number;
  /** How long a file must stay the same before it is taken. */
  readonly settle: number;
  /** How many files that have gone are still known. */
  readonly remember: number;
}

/** Hashing this much takes long enough to be worth a line in the log. */
const LARGE_BACKLOG = 4 * 2 ** 30;
const LONG_WAIT = 5000;

export class FolderWatch {
  readonly waiting: WaitingFiles;
  private index = new WatchIndex([]);
  private looks = 0;
  private sightings = new Map<string, Sighting>();
  private readonly whereabouts = new Whereabouts();
  /** How many new files the last look took. */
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
    const shorter = ready.length > 0 ? this.whereabouts.lastGone(this.index) : [];
    const unjudged: FoundFile[] = [];
    const unread = ready.filter(([, { examined }]) => !examined).reduce((sum, [{ size }]) => sum + size, 0);
    if (unread > LARGE_BACKLOG) {
      this.settings.log.info(`Hashing ${Math.round(unread / 2 ** 30)} GB of new files, to know them by their content.`);
    }
    const takeFile = take(ready.map(([file]) => file));
    const verdicts = new Verdicts(this.index, this.whereabouts, new Set(shorter), takeFile, this.settings);
    for (const [found, sighting] of ready) {
      if (sighting.examined?.file.path !== found.path)
        sighting.examined = await examine(found, this.settings.signal, shorter);
      if (!sighting.examined) {
        changing.add(found);
        continue;
      }
      sighting.standsFor = await verdicts.judge(sighting.examined, sighting);
      if (sighting.standsFor === undefined) {
        // Half a compressed copy holds nothing new.
        if (!sighting.examined.broken) unjudged.push(found);
        continue;
      }
      this.whereabouts.noteFound(sighting.standsFor, sighting.examined.file);
    }
    this.taken = verdicts.newFiles;
    this.waiting.update([...changing, ...unjudged], changing, now);
  }

  /**
   * The files to forget, which are the longest gone beyond `remember`. Only new files push old ones out, two for one, so
   * a drive that is away for a while costs nothing however many files it has.
   */
  surplus(isKept: (taken: Taken) => boolean): Taken[] {
    const count = Math.min(this.whereabouts.goneCount - this.watch.remember, 2 * this.taken);
    this.taken = 0;
    return this.whereabouts.forget(count, this.index, isKept);
  }

  /** Notes which taken files are there and which have gone, and returns the other files, by whether they have settled. */
  private survey(
    files: readonly FoundFile[],
    now: number,
  ): { ready: [FoundFile, Sighting][]; changing: Set<FoundFile> } {
    const look = ++this.looks;
    const changing = new Set<FoundFile>();
    const { sightings } = this;
    this.sightings = new Map();
    const present: [string, Shape][] = [];
    const left = new Set(this.index.left);
    const ready: [FoundFile, Sighting][] = [];
    for (const file of files) {
      if (this.sightings.has(lookOf(file))) continue;
      const sighting = sightings.get(lookOf(file)) ?? { since: now, look };
      const taken = this.index.unchanged(file) ?? this.index.byKey.get(sighting.standsFor ?? "");
      this.sightings.set(lookOf(file), sighting);
      if (taken && !left.has(taken)) {
        present.push([taken.key, { ...file, packed: (sighting.examined ?? taken).file.packed }]);
      } else if (now - sighting.since >= this.watch.settle) ready.push([file, sighting]);
      else changing.add(file);
    }
    this.whereabouts.update(look, this.index, present, [...changing, ...ready.map(([file]) => file)]);
    return { ready, changing };
  }
}
