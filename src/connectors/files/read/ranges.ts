import type { FileHandle } from "node:fs/promises";
import { LF } from "../formats/line-framer.js";
import { isPlain, openFile, quietly, type ReadSettings } from "./open-input.js";
import { Place } from "./place.js";
import { checkVersion, type FileIdentity, type FilePosition, hasNoMore, readAt, startOf } from "./position.js";
import { scan } from "./scan.js";

/** How far past a wanted cut a line end is looked for. */
const PROBE_BYTES = 256 * 1024;
/** Up to here, unpacking a file again from its start costs too little to matter. */
const CHEAP_REREAD_BYTES = 16 * 1024 * 1024;

/** Cuts a file into at most `count` ranges of whole records. */
export async function cutRanges(
  file: FileIdentity,
  count: number,
  settings: ReadSettings<unknown>,
): Promise<FilePosition[]> {
  const starts = [startOf(file)];
  if (count < 2) return starts;
  const targets = Array.from({ length: count - 1 }, (_, index) => Math.ceil((file.size * (index + 1)) / count));
  const handle = await openFile(file.path, file.name);
  try {
    if (!(await isPlain(handle, settings.encoding))) return starts;
    const cuts = settings.format.cutsAtLines ? lineCuts(file, targets, handle) : scannedCuts(file, targets, settings);
    for await (const cut of cuts) {
      if (cut.offset > starts[starts.length - 1].offset && cut.offset < file.size) starts.push(cut);
    }
  } catch {
    // The last range meets the same fault when it is read, after the good records before it.
    settings.signal.throwIfAborted();
  } finally {
    await handle.close();
  }
  return starts.map((start, index) =>
    index + 1 < starts.length ? { ...start, end: starts[index + 1].offset } : start,
  );
}

async function* lineCuts(file: FileIdentity, targets: number[], handle: FileHandle): AsyncGenerator<FilePosition> {
  for (const target of targets) {
    const at = (await readAt(handle, target, PROBE_BYTES)).indexOf(LF);
    if (at >= 0)
      yield { ...startOf(file), start: target + at + 1, offset: target + at + 1, linesFrom: target + at + 1 };
  }
}

/** Nothing near a line end tells whether it lies inside quotes, so the records are framed from the start. */
async function* scannedCuts(
  file: FileIdentity,
  targets: number[],
  settings: ReadSettings<unknown>,
): AsyncGenerator<FilePosition> {
  const start = startOf(file);
  let next = 0;
  for await (const { frames, base } of scan(start, Infinity, new Place(start), quietly(settings))) {
    if (base + frames.offset < targets[next]) continue;
    for (let at = 0; at < 3 * frames.count; at += 3) {
      const offset = base + frames.spans[at];
      if (offset < targets[next]) continue;
      yield { ...start, start: offset, offset, line: frames.spans[at + 2] };
      if (++next === targets.length) return;
    }
  }
}

/** Where a read of `maxRecords` from a position would end. */
export async function lookAhead(
  from: FilePosition,
  maxRecords: number,
  settings: ReadSettings<unknown>,
): Promise<{ position: FilePosition; behind: boolean; finished: boolean }> {
  checkVersion(from);
  if (hasNoMore(from)) return { position: from, behind: false, finished: true };
  const atLeast = await shortestStep(from, settings);
  let left = Math.max(1, maxRecords);
  let position = from;
  for await (const { frames, base, before, after } of scan(
    from,
    from.end ?? Infinity,
    new Place(from),
    quietly(settings),
  )) {
    const index = Math.max(0, left);
    const enough = index < frames.count && base + frames.spans[3 * index] >= atLeast;
    if (enough) return { position: before(index), behind: true, finished: false };
    position = after;
    left -= frames.count;
  }
  return { position, behind: false, finished: true };
}

/** A file that can't be sought is unpacked from its start for each range. Growing ranges keep the total work linear. */
async function shortestStep({ file, offset }: FilePosition, settings: ReadSettings<unknown>): Promise<number> {
  if (!file || offset < CHEAP_REREAD_BYTES) return 0;
  const handle = await openFile(file.path, file.name);
  return (await isPlain(handle, settings.encoding).finally(() => handle.close())) ? 0 : offset * 1.25;
}

/** Whether a record starts in the first `bytes` of the file. What can't be read counts as one. */
export async function hasRecordsIn(
  file: FileIdentity,
  bytes: number,
  settings: ReadSettings<unknown>,
): Promise<boolean> {
  const start = startOf(file);
  try {
    for await (const { frames } of scan(start, bytes, new Place(start), quietly(settings))) return frames.count > 0;
  } catch {
    settings.signal.throwIfAborted();
  }
  return true;
}
