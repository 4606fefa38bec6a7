import { BATCH_RECORDS, capacityAfter } from "../../../base/batch-capacity.js";
import { MillraceError } from "../../../base/errors.js";
import type { Head, Layout } from "../formats/format.js";
import { Frames } from "../formats/frames.js";
import { countLineEnds } from "../formats/line-framer.js";
import { type Input, NOTHING } from "./input.js";
import { openInput, type ReadSettings } from "./open-input.js";
import type { Place } from "./place.js";
import type { FilePosition } from "./position.js";
import { advance } from "./read-so-far.js";

const BOM = Buffer.from([0xef, 0xbb, 0xbf]);
/** An unfinished record may be followed by most of a delimiter, which doesn't count towards its size. */
const DELIMITER_BYTES = 256;

/** One batch of records, found but not all decoded. */
export interface Scanned<T> {
  readonly layout: Layout<T>;
  readonly frames: Frames;
  /** The values of the first records. */
  readonly decoded: T[];
  /** The offset of `frames.bytes` in the file's text. */
  readonly base: number;
  /** Whether `frames.bytes` has not been overwritten, as it may be once the next batch is asked for. */
  isIntact(): boolean;
  /** The position after the batch. */
  readonly after: FilePosition;
  /** The position before one of its records. */
  before(index: number): FilePosition;
}

/** Finds the records from a position on that start before `stop`. The last batch, which may be empty, ends the range. */
export async function* scan<T>(
  from: FilePosition,
  stop: number,
  place: Place,
  settings: ReadSettings<T>,
  decodes = false,
): AsyncGenerator<Scanned<T>> {
  let input: Input | undefined;
  let faultyLine: number | undefined;
  try {
    input = await openInput(from.file, settings);
    const warnOfRecord = (message: string) => settings.log.warn(`${place.name}: ${message}`);
    const warn = (message: string) => from.offset === 0 && warnOfRecord(message);
    let { layout, bytes, final, offset } = await readHead(input, settings, { warn, warnOfRecord });
    let line = 1 + countLineEnds(bytes, 0, offset);
    let base = 0;
    if (from.offset > 0) {
      ({ bytes, base } = await skipTo(input, bytes, from.offset));
      offset = from.offset - base;
      line = from.line;
    }
    let position = from;
    for (let capacity = BATCH_RECORDS; ; ) {
      // What has been taken from standard input can't be read again, so it is still handed over.
      if (from.file) settings.signal.throwIfAborted();
      const frames = new Frames(bytes, final, offset, line, capacity);
      const decoded = (decodes && layout.fastPath?.(frames)) || [];
      layout.frame(frames);
      const drained = frames.count < capacity;
      capacity = capacityAfter(frames.count, frames.offset - offset);
      limitSize(frames, drained, settings.maxRecordBytes);
      const stopped = limitRange(frames, stop - base);
      ({ offset, line } = frames);
      if (decoded.length > frames.count) decoded.length = frames.count;
      const done = stopped || (final && drained && !frames.fault);
      const places = placesIn(frames, base, position, unchanged(input));
      position = places.after;
      if (frames.count > 0 || done) yield { layout, frames, decoded, base, ...places };
      if (done) return;
      if (frames.fault) {
        faultyLine = line;
        throw frames.fault;
      }
      if (!drained) continue;
      const rest = bytes.subarray(offset);
      const more = await input.next(rest);
      base += offset;
      offset = 0;
      bytes = more ?? rest;
      final = more === undefined;
    }
  } catch (error) {
    throw place.locate(error, faultyLine);
  } finally {
    await input?.close();
  }
}

function placesIn(frames: Frames, base: number, first: FilePosition, isIntact: () => boolean) {
  const { spans } = frames;
  return {
    isIntact,
    after: advance(first, frames, base, frames.offset, frames.line),
    before: (index: number) =>
      advance(first, isIntact() ? frames : undefined, base, spans[3 * index], spans[3 * index + 2]),
  };
}

function unchanged(input: Input): () => boolean {
  const { generation } = input;
  return () => input.generation === generation;
}

/** Every read looks at the start of the file, so that a position need not hold a header. */
async function readHead<T>(input: Input, settings: ReadSettings<T>, warnings: Pick<Head, "warn" | "warnOfRecord">) {
  let bytes = NOTHING;
  let paused = false;
  for (;;) {
    const more = await input.next(bytes, bytes.length > 0 && !paused);
    const final = more === undefined;
    paused = more === bytes;
    bytes = more ?? bytes;
    const marked = bytes.subarray(0, BOM.length).equals(BOM.subarray(0, Math.min(bytes.length, BOM.length)));
    if (marked && bytes.length < BOM.length && !final) continue;
    const skip = marked && bytes.length >= BOM.length ? BOM.length : 0;
    const layout = settings.format.layout({ bytes: bytes.subarray(skip), final, paused, ...warnings });
    if (layout) return { layout, bytes, final, offset: skip + layout.start };
    if (bytes.length > settings.maxRecordBytes + 2 ** 21) throw tooLarge(settings.maxRecordBytes);
  }
}

async function skipTo(input: Input, head: Buffer, offset: number): Promise<{ bytes: Buffer; base: number }> {
  if (offset > head.length && input.seek) {
    input.seek(offset);
    return { bytes: NOTHING, base: offset };
  }
  let bytes = head;
  let base = 0;
  while (base + bytes.length < offset) {
    base += bytes.length;
    const more = await input.next(NOTHING);
    if (!more)
      throw new MillraceError(
        "FILE_CHANGED",
        "The text ends before its saved position. Put the file back as it was, with the encoding that it was read in.",
      );
    bytes = more;
  }
  return { bytes, base };
}

function limitSize(frames: Frames, drained: boolean, max: number): void {
  const { spans, bytes } = frames;
  if (bytes.length <= max) return;
  for (let index = 0; index < frames.count; index++) {
    if (spans[3 * index + 1] - spans[3 * index] <= max) continue;
    frames.cut(index);
    frames.fault = tooLarge(max);
    return;
  }
  if (drained && bytes.length - frames.offset > max + DELIMITER_BYTES) frames.fault ??= tooLarge(max);
}

function limitRange(frames: Frames, stop: number): boolean {
  if (frames.offset < stop) return false;
  while (frames.count > 0 && frames.spans[3 * (frames.count - 1)] >= stop) frames.cut(frames.count - 1);
  return true;
}

function tooLarge(max: number): MillraceError {
  return new MillraceError(
    "RECORD_TOO_LARGE",
    `A record is longer than the limit of ${max} bytes. Check the format, and look for a quote that is never closed, or raise maxRecordSize in fromFiles.`,
  );
}
