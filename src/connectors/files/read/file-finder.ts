import { basename, isAbsolute } from "node:path";
import { MillraceError, show, usageError } from "../../../base/errors.js";
import type { Discovery, KnownSplit, Split } from "../../../graph/source.js";
import { type FoundFile, listFiles, statIfThere } from "./list-files.js";
import { openFile, type ReadSettings } from "./open-input.js";
import {
  checkVersion,
  type FileIdentity,
  type FilePosition,
  fileChanged,
  fingerprint,
  SAMPLE_BYTES,
} from "./position.js";
import { cutRanges } from "./ranges.js";

/** The names that editors, browsers and copying tools give to files that they are still writing. */
const IN_PROGRESS = /^(\.|~\$)|(~|\.(tmp|temp|part|partial|filepart|crdownload|download|inprogress|swp|_COPYING_))$/i;

export interface FindSettings {
  readonly patterns: readonly string[];
  /** Set when watching: how long a file must stay the same before it is taken. */
  readonly settleMs: number | undefined;
  readonly minRangeBytes: number;
}

interface Taken {
  readonly file: FileIdentity;
  finished: boolean;
}

/** Turns patterns into splits, and refuses files that are no longer what a saved position was taken in. */
export class FileFinder {
  /** Watched files that wait to be taken, or were found to be old ones, by how they looked and since when. */
  private seen = new Map<string, { readonly since: number; old: boolean }>();
  /** Splits are only ever added, so a look that follows no new one need not go through them all again. */
  private indexed = { splits: 0, taken: new Map<string, Taken[]>() };

  constructor(
    private readonly find: FindSettings,
    private readonly settings: ReadSettings<unknown>,
  ) {}

  async discover({ known, starting, parallelism }: Discovery<FilePosition>): Promise<Split<FilePosition>[]> {
    const watching = this.find.settleMs !== undefined;
    if (starting || known.size !== this.indexed.splits) {
      this.indexed = { splits: known.size, taken: takenFiles(known.values()) };
    }
    const { taken } = this.indexed;
    if (starting) {
      for (const { file, finished } of [...taken.values()].flat()) {
        if (!finished || !watching) await verify(file, finished);
      }
    }
    const matches = await listFiles(this.find.patterns);
    if (starting && known.size === 0) this.checkMatches(matches);
    const found = [...new Map([...matches.values()].flat().map((file) => [file.path, file])).values()];
    const fresh = watching ? await this.settled(found, taken) : found.filter((file) => !taken.has(file.path));
    const share = fresh.reduce((sum, file) => sum + file.size, 0) / parallelism;
    const splits: Split<FilePosition>[] = [];
    for (const candidate of fresh) {
      const print = await fingerprintOf(candidate, candidate.size);
      if (print === undefined) continue;
      const count = Math.min(Math.round(candidate.size / share), Math.floor(candidate.size / this.find.minRangeBytes));
      // No file's path goes on after another file's, so these ids can't collide.
      const generation = taken.get(candidate.path)?.length ?? 0;
      for (const position of await cutRanges({ ...candidate, fingerprint: print }, count || 1, this.settings)) {
        const suffix = generation > 0 || position.offset > 0 ? `/${generation}@${position.offset}` : "";
        splits.push({ id: candidate.path + suffix, position, ...(watching && { finite: true }) });
      }
    }
    return splits;
  }

  private checkMatches(matches: Map<string, FoundFile[]>): void {
    for (const [pattern, files] of matches) {
      if (files.length > 0) continue;
      const sentence = `No file matches ${show(pattern)}${isAbsolute(pattern) ? "" : ` in ${process.cwd()}`}`;
      if (this.find.settleMs === undefined) throw usageError("NO_FILES", `${sentence}; check the path.`);
      this.settings.log.info(`${sentence} yet.`);
    }
  }

  /** It goes by its own clock, since a file's time may come from another machine or be kept by a copy. */
  private async settled(found: FoundFile[], taken: Map<string, Taken[]>): Promise<FoundFile[]> {
    const now = performance.now();
    const seen: typeof this.seen = new Map();
    const ready: FoundFile[] = [];
    for (const file of found) {
      if (file.size === 0 || IN_PROGRESS.test(basename(file.path))) continue;
      const earlier = taken.get(file.path) ?? [];
      if (earlier.some((old) => old.file.size === file.size && old.file.modified === file.modified)) continue;
      const look = `${file.size} ${file.modified} ${file.path}`;
      const state = this.seen.get(look) ?? { since: now, old: false };
      seen.set(look, state);
      if (state.old || now - state.since < (this.find.settleMs as number)) continue;
      state.old = await wasRead(file, earlier);
      if (!state.old) ready.push(file);
      else if (!isCoveredWhole(file)) {
        this.settings.log.warn(
          `The file ${file.name} has a new modification time, but the size and the first and last 64 KB of one that was read, so it is skipped. If its content is new, give it another name.`,
        );
      }
    }
    this.seen = seen;
    return ready;
  }
}

/** Each path's versions. One path can have very many, if a file is delivered under one name again and again. */
function takenFiles(known: Iterable<KnownSplit<FilePosition>>): Map<string, Taken[]> {
  const taken = new Map<string, Taken[]>();
  const byContent = new Map<string, Taken>();
  for (const { position, finished } of known) {
    checkVersion(position);
    const { file } = position;
    if (!file) continue;
    const content = `${file.fingerprint} ${file.size} ${file.path}`;
    const same = byContent.get(content);
    if (same) {
      same.finished &&= finished;
      continue;
    }
    const version = { file, finished };
    const versions = taken.get(file.path) ?? [];
    versions.push(version);
    taken.set(file.path, versions);
    byContent.set(content, version);
  }
  return taken;
}

/** Undefined if the file has gone. */
async function fingerprintOf(file: FoundFile, size: number): Promise<string | undefined> {
  try {
    const handle = await openFile(file.path, file.name);
    return await fingerprint(handle, size).finally(() => handle.close());
  } catch (error) {
    if (((error as Error).cause as NodeJS.ErrnoException | undefined)?.code === "ENOENT") return undefined;
    throw error;
  }
}

/** The fingerprint leaves out the middle of a big file, so for that only the time can vouch. */
function isCoveredWhole({ size }: FoundFile): boolean {
  return size <= 2 * SAMPLE_BYTES;
}

async function verify(file: FileIdentity, finished: boolean): Promise<void> {
  const now = await statIfThere(file.path);
  if (!now) {
    if (finished) return;
    throw fileChanged(file, "has been removed");
  }
  const touched = !isCoveredWhole(file) && now.mtimeMs !== file.modified;
  if (now.size !== file.size || (await fingerprintOf(file, file.size)) !== file.fingerprint) {
    throw fileChanged(file, "has changed");
  }
  if (touched) throw fileChanged(file, "has a new modification time");
}

/** A name that is used again for other content is a new file. One that has grown is neither old nor new. */
async function wasRead(file: FoundFile, earlier: readonly Taken[]): Promise<boolean> {
  const prints = new Map<number, string | undefined>();
  for (const { file: old } of earlier) {
    if (file.size < old.size) continue;
    if (!prints.has(old.size)) prints.set(old.size, await fingerprintOf(file, old.size));
    if (prints.get(old.size) !== old.fingerprint) continue;
    if (file.size === old.size) return true;
    throw new MillraceError(
      "FILE_CHANGED",
      `The file ${file.name} has grown since it was read. Move it away, and put what was added in a new file. To prevent this, write files under a hidden name and rename them, or raise watch.settle.`,
    );
  }
  return false;
}
