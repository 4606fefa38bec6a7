// A bounded job doesn't hash its files, since that would read each twice. So when one has gone at a restart, what it has
// become is known by its size and ends, unpacked, and by the checksums of what was read.

import { LEFT_UNDER_ANY_NAME } from "./comeback.js";
import { isRelated } from "./file-names.js";
import type { FoundFile } from "./found-file.js";
import { restOf, restWarning, tornWarning, wholeWarning } from "./growth.js";
import { examine, identify, isPacked, revised } from "./identify.js";
import type { ReadSettings } from "./open-input.js";
import { amended, type FileIdentity, type FilePosition } from "./position.js";
import { hasRecordsIn } from "./ranges.js";
import { hasMoreThan, startsWithWhatWasRead } from "./read-so-far.js";
import { CONVINCING_BYTES } from "./refit.js";
import { bytesRead, lastRangeOf, type Taken } from "./taken-files.js";

export class Successors {
  private byEnds: Map<string, FileIdentity[]> | undefined;

  /** `files` are those that the job doesn't know. */
  constructor(
    private readonly files: readonly FoundFile[],
    private readonly settings: ReadSettings<unknown>,
  ) {}

  /** The file with the content of `taken`, compressed or not, as its new revision. Each is given once. */
  async twinOf(taken: Taken, isFree: (path: string) => boolean = () => true): Promise<FileIdentity | undefined> {
    const old = taken.file;
    if (old.size === 0) return undefined;
    this.byEnds ??= await this.index();
    const twins = this.byEnds.get(`${old.size} ${old.fingerprint}`) ?? [];
    const ranges = taken.splits.map(({ position }) => position);
    for (const twin of new Set([...twins.filter(({ path }) => isRelated(path, old.path)), ...twins])) {
      if (!isFree(twin.path) || !(await startsWithWhatWasRead(twin, ranges, this.settings))) continue;
      twins.splice(twins.indexOf(twin), 1);
      if (!isRelated(twin.path, old.path) && twin.modified !== old.modified) this.warnOfGuess(twin, old);
      return revised(old, { ...twin, encoding: old.encoding });
    }
    return undefined;
  }

  /** For the finished files that have gone: where to read on in what they have become, by its path. */
  async ofFinished(gone: readonly Taken[]): Promise<Map<string, FilePosition>> {
    const positions = new Map<string, FilePosition>();
    const unmatched = new Set<Taken>();
    for (const taken of gone) {
      const [last, file] = [lastRangeOf(taken), await this.twinOf(taken)];
      if (last && file) positions.set(file.path, amended(last.position, { file, follows: last.id }));
      else if (bytesRead(taken) > 0) unmatched.add(taken);
    }
    for (const found of this.files) {
      const file = unmatched.size > 0 && !positions.has(found.path) ? await identify(found) : undefined;
      const position = file && (await this.readOn(file, unmatched));
      if (position) positions.set(found.path, position);
    }
    return positions;
  }

  /** For a file that was unpacked, or has grown. Takes the one that it was out of `gone`. */
  private async readOn(file: FileIdentity, gone: Set<Taken>): Promise<FilePosition | undefined> {
    const { settings } = this;
    const related = [...gone].filter((taken) => isRelated(file.path, taken.file.path));
    let alike: Taken | undefined;
    for (const taken of new Set([...related, ...[...gone].slice(-LEFT_UNDER_ANY_NAME)])) {
      const old = taken.file;
      const rest = await restOf(taken, { ...file, encoding: old.encoding }, settings);
      if (!rest || !(await hasRecordsIn(file, bytesRead(taken), settings))) continue;
      const isNamedSo = related.includes(taken);
      const hasGrown = await hasMoreThan(file, rest.position.offset, settings);
      const isSameInode = file.inode !== undefined && file.inode === old.inode;
      if (hasGrown && !isNamedSo && !isSameInode && bytesRead(taken) < CONVINCING_BYTES) {
        alike ??= taken;
        continue;
      }
      if (hasGrown) settings.log.warn(restWarning(file, old));
      else if (!isNamedSo) this.warnOfGuess(file, old);
      if (rest.isTorn) settings.log.warn(tornWarning(file));
      gone.delete(taken);
      return rest.position;
    }
    if (alike) settings.log.warn(wholeWarning(file, alike.file));
    return undefined;
  }

  private warnOfGuess(file: FileIdentity, old: FileIdentity): void {
    this.settings.log.warn(
      `The file ${file.name} seems to have the content of ${old.name}, which has gone, so what was read of that is not read again.`,
    );
  }

  private async index(): Promise<Map<string, FileIdentity[]>> {
    const byEnds = new Map<string, FileIdentity[]>();
    for (const found of this.files) {
      const file = await identify(found);
      if (!file) continue;
      const unpacked = (await isPacked(found)) ? await examine(found, this.settings.signal) : undefined;
      for (const ends of [`${file.size} ${file.fingerprint}`, ...(unpacked ? [unpacked.ends] : [])])
        byEnds.set(ends, [...(byEnds.get(ends) ?? []), file]);
    }
    return byEnds;
  }
}
