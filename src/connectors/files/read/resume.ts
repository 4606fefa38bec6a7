// At a restart, each unfinished file is found again: as it was, renamed, mended, or not at all.
import { dirname, resolve } from "node:path";
import { MillraceError } from "../../../base/errors.js";
import type { Split } from "../../../graph/source.js";
import { needsNewSplit } from "./comeback.js";
import { relatedFirst } from "./file-names.js";
import { leftWarning } from "./follow-file.js";
import { type FoundFile, fileNow, lookOf, statIfThere } from "./found-file.js";
import {
  type Examined,
  examine,
  findRenamed,
  growable,
  hasSameContent,
  identify,
  isUnchanged,
  startsWith,
} from "./identify.js";
import { listFiles } from "./list-files.js";
import type { ReadSettings } from "./open-input.js";
import { amended, type FileIdentity, type FilePosition, fileChanged } from "./position.js";
import { hasRecordsIn } from "./ranges.js";
import { hasWhatWasRead } from "./read-so-far.js";
import { couldBe, refit } from "./refit.js";
import { Successors } from "./successors.js";
import { isFinished, isLeft, type Taken } from "./taken-files.js";

type Inspected = Partial<Pick<Examined, "file" | "starts">>;

export class Resumption {
  /** The files that are no taken file as it was, and so could be what has become of one. */
  private strangers: FoundFile[] | undefined;
  private successors: Successors | undefined;
  private listed = 0;
  private readonly claimed = new Set<string>();
  private readonly inspected = new Map<string, Inspected | undefined>();
  private unfinished: FileIdentity[] | undefined;
  /** By `lookOf`, which tells a taken file that was only renamed. */
  private readonly looks: Map<string, Taken>;

  constructor(
    private readonly taken: readonly Taken[],
    private readonly patterns: readonly string[],
    private readonly watching: boolean,
    private readonly settings: ReadSettings<unknown>,
  ) {
    this.looks = new Map(taken.map((one) => [lookOf(one.file), one]));
  }

  /** The splits that go on from another position. Throws if there is no way to go on with each record read once. */
  async moves(): Promise<Split<FilePosition>[]> {
    const moves: Split<FilePosition>[] = [];
    for (const taken of this.taken) {
      if (isFinished(taken) && (this.watching || isLeft(taken))) continue;
      const now = await fileNow(taken.file);
      const isCurrent = taken.splits.every(({ finished, position }) => finished || position.file?.path === now?.path);
      if (now && isCurrent && (await isUnchanged(now, taken.file))) await this.checkEncoding(taken);
      else if (!isFinished(taken)) moves.push(...(await this.findAgain(taken, now)));
      else if (now && !(await findRenamed(taken.file, await this.others()))) {
        const isTouched = now.size === taken.file.size && (await startsWith(now, taken.file));
        const how = isTouched ? "has a new modification time" : "has changed";
        throw fileChanged(taken.file, how, "take it away, as all of it has been read");
      }
    }
    return moves;
  }

  /** Offsets are in the decoded text, so another encoding moves them, unless all that was read is plain ASCII. */
  private async checkEncoding({ file, splits }: Taken): Promise<void> {
    if (file.encoding === this.settings.encoding) return;
    for (const { position, finished } of splits) {
      if (finished || !position.read || (await hasWhatWasRead(file, position, 0, this.settings))) continue;
      throw new MillraceError(
        "FILE_CHANGED",
        `The file ${file.name} was begun in another encoding, in which its records so far are different. Set the encoding back, or start again with --fresh.`,
      );
    }
  }

  private async findAgain(taken: Taken, now: FoundFile | undefined): Promise<Split<FilePosition>[]> {
    const open = taken.splits.filter(({ finished }) => !finished);
    const all = (changes: Partial<FilePosition>) =>
      open.map(({ id, position }) => ({ id, position: amended(position, changes) }));
    const others = await this.others();
    const renamed = (await findRenamed(taken.file, others)) ?? (now ? undefined : await this.twinOf(taken));
    if (renamed) {
      this.claim(renamed);
      return all({ file: renamed, left: undefined });
    }
    // A range that has been left can't be moved, so the others go with it, and all come back together.
    if (taken.splits.some(({ finished, position }) => finished && position.left)) return all({ left: true });
    const versions = await this.versionsOf(taken, now);
    for (const version of versions) {
      const moves = await refit(taken, open, version, this.settings);
      // The finder takes it for a file that has come back, and can make the split that is lacking.
      if (!moves && (await needsNewSplit(taken, version, this.settings))) return all({ left: true });
      if (!moves) continue;
      this.claim(version);
      if (hasSameContent(version, taken.file)) return moves;
      const place = version.path === taken.file.path ? "it" : version.name;
      this.settings.log.warn(
        `The file ${taken.file.name} has changed since the job found it. Nothing that was read of it differs, so the rest is read from ${place} as it is now.`,
      );
      return moves;
    }
    if (versions.some(({ path }) => path === taken.file.path)) {
      const otherwise =
        "change only what comes after the last record that was read, or take it away to go on without the rest";
      throw fileChanged(taken.file, "has changed", otherwise);
    }
    if (!now && !(await this.seemsTakenAway(taken))) {
      throw fileChanged(taken.file, "has been removed", "put an empty file in its place to go on without the rest");
    }
    if (!open.every(({ position }) => position.left)) this.settings.log.warn(leftWarning(open[0].position));
    return all({ left: true });
  }

  /** A watched folder has the hashes to do better. */
  private async twinOf(taken: Taken): Promise<FileIdentity | undefined> {
    if (this.watching) return undefined;
    this.successors ??= new Successors(await this.others(), this.settings);
    return this.successors.twinOf(taken, (path) => !this.claimed.has(path));
  }

  /**
   * The files that it may have become, the likeliest first. Under its old name there may be another taken file by now.
   * A watched file is looked for under every name, since only a split that goes on in it holds the watermark for it.
   */
  private async versionsOf(taken: Taken, now: FoundFile | undefined): Promise<FileIdentity[]> {
    const old = taken.file;
    const others = (await this.others()).filter(({ path }) => path !== now?.path);
    const versions: FileIdentity[] = [];
    for (const found of relatedFirst(now ? [now, ...others] : others, old.path)) {
      if (found.size === 0 || this.claimed.has(found.path)) continue;
      const isLikely = couldBe(taken, found.path);
      const isOpen = this.watching && (this.looks.get(lookOf(found)) ?? taken) === taken;
      const { file: version, starts = [] } = (isLikely || isOpen ? await this.inspect(found) : undefined) ?? {};
      if (version && hasSameContent(version, old)) return [version];
      if (!version) continue;
      const hasGrown = starts.includes(old.content ?? "") && (await hasRecordsIn(version, old.size, this.settings));
      if (!isLikely && !hasGrown) continue;
      const isAnother = ({ key, file }: Taken) =>
        key !== taken.key &&
        (hasSameContent(file, version) ||
          (file.size === version.size &&
            file.modified === version.modified &&
            file.fingerprint === version.fingerprint));
      if (!this.taken.some(isAnother)) versions.push(version);
    }
    return versions;
  }

  private async inspect(found: FoundFile): Promise<Inspected | undefined> {
    if (this.inspected.has(found.path)) return this.inspected.get(found.path);
    this.unfinished ??= growable(this.taken.filter((taken) => !isFinished(taken)).map(({ file }) => file));
    const inspected = this.watching
      ? await examine(found, this.settings.signal, this.unfinished)
      : { file: await identify(found) };
    this.inspected.set(found.path, inspected);
    return inspected;
  }

  /** A bounded job can't wait for a file to come back, so it must not take a drive that isn't mounted for a decision. */
  private async seemsTakenAway({ file }: Taken): Promise<boolean> {
    if (this.watching) return true;
    const isNamed = this.patterns.some((pattern) => resolve(pattern) === file.path);
    return !isNamed && this.listed > 0 && (await statIfThere(dirname(file.path))) !== undefined;
  }

  private async others(): Promise<FoundFile[]> {
    if (this.strangers) return this.strangers;
    const { files } = await listFiles(this.patterns, this.watching);
    const look = ({ size, modified, path }: FoundFile) => `${size} ${modified} ${path}`;
    const known = new Set(this.taken.map(({ file }) => look(file)));
    this.listed = files.length;
    this.strangers = files.filter((file) => !known.has(look(file)));
    return this.strangers;
  }

  private claim({ path }: FoundFile): void {
    this.claimed.add(path);
    this.strangers = this.strangers?.filter((file) => file.path !== path);
  }
}
