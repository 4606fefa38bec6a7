import { isAbsolute } from "node:path";
import { show, usageError } from "../../../base/errors.js";
import type { Discovery, Split } from "../../../graph/source.js";
import { comeback } from "./comeback.js";
import { printable } from "./file-names.js";
import { FolderWatch, type WatchSettings } from "./folder-watch.js";
import { type FoundFile, fileNow, type ListedFile } from "./found-file.js";
import { findRenamed, identify } from "./identify.js";
import { brokenLink, type Listing, listFiles } from "./list-files.js";
import type { ReadSettings } from "./open-input.js";
import { warnOfPackedCopies } from "./packed-copies.js";
import { type FileIdentity, type FilePosition, keyOf } from "./position.js";
import { cutRanges } from "./ranges.js";
import { Resumption } from "./resume.js";
import { Successors } from "./successors.js";
import {
  type FileSplit,
  isFinished,
  isLeft,
  outgrownIds,
  serialOf,
  splitId,
  type Taken,
  takenFiles,
} from "./taken-files.js";
import type { Take } from "./verdicts.js";

interface FindSettings {
  readonly patterns: readonly string[];
  readonly watch: WatchSettings | undefined;
  readonly minRangeBytes: number;
}

type Known = ReadonlyMap<string, FileSplit>;

/** Turns patterns into splits, so that each file has them once however many paths lead to it. */
export class FileFinder {
  private readonly watch: FolderWatch | undefined;
  /** What the last look had to remark on, which is not said again. */
  private remarked = new Set<string>();
  /** How many splits the watch was told of, and which of them were unfinished. Undefined if it has to be told again. */
  private told: { count: number; open: FileSplit[] } | undefined;
  /** Of the next file in a watched folder. No id is used twice, even if its split has been forgotten. */
  private serial = 0;
  private outgrown: string[] = [];

  constructor(
    private readonly find: FindSettings,
    private readonly settings: ReadSettings<unknown>,
  ) {
    this.watch = find.watch && new FolderWatch(find.watch, settings);
  }

  /** The name of a file that has been seen and not yet taken. */
  get pending(): string | undefined {
    return this.watch?.waiting.first;
  }

  resume(known: Known): Promise<Split<FilePosition>[]> {
    return new Resumption(takenFiles(known), this.find.patterns, this.watch !== undefined, this.settings).moves();
  }

  async discover(discovery: Discovery<FilePosition>): Promise<Split<FilePosition>[]> {
    const { known, starting, resumed, parallelism, catchesUp } = discovery;
    if (this.watch && catchesUp) {
      this.tell(this.watch, known);
      await this.watch.letSettle(onceEach((await listFiles(this.find.patterns, true)).files));
    }
    const listing = await listFiles(this.find.patterns, this.watch !== undefined);
    this.report(listing, starting && known.size === 0);
    const splits = new Map<string, Split<FilePosition>>();
    const taker = (files: readonly FoundFile[]) => this.taker(files, parallelism, known, splits);
    if (this.watch) {
      this.tell(this.watch, known);
      await this.watch.look(onceEach(listing.files), !resumed, taker);
    } else {
      await this.takeNew(listing.files, takenFiles(known), taker);
      if (splits.size > 0) await warnOfPackedCopies(onceEach(listing.files), this.settings);
    }
    return [...splits.values()];
  }

  /** The file with the highest serial number is kept, since the next number is found from it after a restart. */
  forget(): string[] {
    const isNewest = ({ ids }: Taken) => ids.some((id) => serialOf(id) === this.serial - 1);
    const ids = [...this.outgrown.splice(0), ...(this.watch?.surplus(isNewest).flatMap((taken) => taken.ids) ?? [])];
    if (ids.length > 0) this.told = undefined;
    return ids;
  }

  private tell(watch: FolderWatch, known: Known): void {
    if (this.told?.count === known.size && this.told.open.every((split) => known.get(split.id) === split)) return;
    this.told = { count: known.size, open: [...known.values()].filter(({ finished }) => !finished) };
    for (const id of known.keys()) this.serial = Math.max(this.serial, serialOf(id) + 1);
    const taken = takenFiles(known);
    this.outgrown = taken.flatMap(outgrownIds);
    watch.know(taken);
  }

  /** A watched folder may yet get what is missing. */
  private report({ unmatched, brokenLinks, remarks }: Listing, isFirst: boolean): void {
    for (const name of brokenLinks) {
      if (!this.watch) throw brokenLink(name);
      remarks.add(brokenLink(name).message);
    }
    for (const remark of remarks) if (!this.remarked.has(remark)) this.settings.log.warn(remark);
    this.remarked = remarks;
    for (const pattern of isFirst ? unmatched : []) {
      const sentence = `No file matches ${show(pattern)}${isAbsolute(pattern) ? "" : ` in ${process.cwd()}`}`;
      if (!this.watch) throw usageError("NO_FILES", `${sentence}; check the path.`);
      this.settings.log.info(`${sentence} yet.`);
    }
  }

  /** For a bounded source, which after a restart also takes the files that have come since. */
  private async takeNew(files: ListedFile[], taken: Taken[], taker: (files: FoundFile[]) => Take): Promise<void> {
    let left = taken.filter(
      (file) => isLeft(file) && file.splits.every(({ finished, position }) => finished || position.left),
    );
    const nodes = new Set<string>();
    const missing: Taken[] = [];
    for (const old of taken.filter((file) => !left.includes(file))) {
      const now = await fileNow(old.file);
      if (now?.size === old.file.size) nodes.add(now.node);
      else missing.push(old);
    }
    const fresh = new Set(onceEach(files).filter(({ node }) => !nodes.has(node)));
    const gone: Taken[] = [];
    for (const old of missing) {
      const renamed = await findRenamed(old.file, [...fresh]);
      if (renamed) fresh.delete([...fresh].find(({ path }) => path === renamed.path) as ListedFile);
      else if (isFinished(old)) gone.push(old);
    }
    const successors = await new Successors([...fresh], this.settings).ofFinished(gone);
    const take = taker([...fresh]);
    for (const found of fresh) {
      const file = await identify(found);
      if (!file) {
        this.settings.log.warn(`The file ${found.name} was removed before it could be read.`);
        continue;
      }
      const successor = successors.get(file.path);
      const back = successor ? undefined : await comeback(left, file, this.settings);
      if (back) left = left.filter((other) => other !== back.taken);
      await take(file, successor ? [successor] : back?.positions);
    }
  }

  /** Adds to `splits`. A file is cut into ranges by its share of the bytes in `files`. */
  private taker(
    files: readonly FoundFile[],
    parallelism: number,
    known: Known,
    splits: Map<string, Split<FilePosition>>,
  ): Take {
    const share = files.reduce((sum, file) => sum + file.size, 0) / parallelism;
    return async (file, rest) => {
      const path = printable(file.path);
      let serial = this.watch ? this.serial++ : 0;
      while ([known, splits].some((ids) => ids.has(splitId(path, serial, 0)))) serial++;
      const count = Math.min(Math.round(file.size / share), Math.floor(file.size / this.find.minRangeBytes));
      const { encoding } = this.settings;
      const named = { ...file, key: splitId(path, serial, 0), ...(encoding && { encoding }) };
      const positions = rest ?? (await cutRanges(named, count || 1, this.settings));
      for (const [index, position] of positions.entries()) {
        const id = splitId(path, serial, rest ? index : position.offset);
        splits.set(id, { id, position, ...(this.watch && { finite: true }) });
      }
      return keyOf(positions[0].file as FileIdentity);
    };
  }
}

/** Under the first of its paths. */
function onceEach(files: readonly ListedFile[]): ListedFile[] {
  const nodes = new Set<string>();
  return files.filter(({ node }) => !nodes.has(node) && nodes.add(node));
}
