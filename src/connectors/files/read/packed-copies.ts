// A bounded job reads every file that its paths match, so `gzip -k` doubles its records. That gets a warning.
import { MillraceError } from "../../../base/errors.js";
import { stemOf } from "./file-names.js";
import type { FoundFile } from "./found-file.js";
import { identify } from "./identify.js";
import { NOTHING } from "./input.js";
import { openInput, type ReadSettings } from "./open-input.js";
import { SAMPLE_BYTES } from "./position.js";
import { isSystemError } from "./unreadable.js";

/** Besides the file that has its name without .gz, a compressed one is compared with this many of its rotations. */
const MAX_RELATED = 4;

const isNamedGz = ({ path }: FoundFile) => /\.gz$/i.test(path);

/** Opens only files with related names, unpacks only their starts, and stops at the first pair. */
export async function warnOfPackedCopies(files: readonly FoundFile[], settings: ReadSettings<unknown>): Promise<void> {
  const packed = files.filter(isNamedGz);
  if (packed.length === 0) return;
  const plain = new Map(files.filter((file) => !isNamedGz(file)).map((file) => [file.path, file]));
  const byStem = new Map<string, FoundFile[]>();
  for (const file of plain.values()) {
    const related = byStem.get(stemOf(file.path)) ?? [];
    if (related.length < MAX_RELATED) byStem.set(stemOf(file.path), [...related, file]);
  }
  for (const copy of packed) {
    const originals = new Set([plain.get(copy.path.slice(0, -3)) ?? [], byStem.get(stemOf(copy.path)) ?? []].flat());
    const start = originals.size > 0 ? await startOfText(copy, settings) : undefined;
    if (!start?.length) continue;
    for (const original of originals) {
      if (!(await startOfText(original, settings))?.equals(start)) continue;
      settings.log.warn(
        `The file ${copy.name} seems to be a compressed copy of ${original.name}. Both are read, so their records come twice. To read them once, leave such copies out with a pattern that starts with "!", and start again with --fresh.`,
      );
      return;
    }
  }
}

/** Undefined if it can't be read, which the read itself reports. */
async function startOfText(found: FoundFile, settings: ReadSettings<unknown>): Promise<Buffer | undefined> {
  try {
    const file = await identify(found);
    if (!file) return undefined;
    const input = await openInput(file, { ...settings, chunkBytes: SAMPLE_BYTES });
    try {
      let text = NOTHING;
      while (text.length < SAMPLE_BYTES) {
        const more = await input.next(text);
        if (!more) break;
        text = Buffer.from(more);
      }
      return text.subarray(0, SAMPLE_BYTES);
    } finally {
      await input.close();
    }
  } catch (error) {
    if (error instanceof MillraceError || isSystemError(error)) return undefined;
    throw error;
  }
}
