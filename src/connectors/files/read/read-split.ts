import { isUtf8 } from "node:buffer";
import { MillraceError, toError } from "../../../base/errors.js";
import type { BadRecord, SourceBatch } from "../../../graph/source.js";
import { BLANK } from "../formats/format.js";
import { endsInsideCharacter, isUtf8SoFar, notUtf8, tryWindows1252 } from "./encoding.js";
import type { ReadSettings } from "./open-input.js";
import { Place } from "./place.js";
import { checkVersion, type FilePosition, hasNoMore, startOf } from "./position.js";
import { type Scanned, scan } from "./scan.js";

export async function* readSplit<T>(
  saved: FilePosition,
  until: FilePosition | undefined,
  settings: ReadSettings<T>,
): AsyncGenerator<SourceBatch<T, FilePosition>> {
  checkVersion(saved);
  if (hasNoMore(saved) || until?.left) {
    yield { values: [], position: until ?? saved };
    return;
  }
  // What a restarted job gets on standard input is new, so none of it is skipped.
  const from = saved.file ? saved : startOf();
  const place = new Place(from);
  const decoder = new BatchDecoder(from, until, place, settings);
  if (!from.file) yield { values: [], position: from };
  for await (const scanned of scan(from, until?.offset ?? from.end ?? Infinity, place, settings, true)) {
    do yield decoder.next(scanned);
    while (decoder.index > 0);
  }
}

/**
 * Failures come only at the front of a batch. So the good records before a bad one are processed first, and a `limit`
 * that ends the read meets the same failures wherever the chunks fall.
 */
class BatchDecoder<T> {
  /** The next record of the frames in hand, or 0 once they are used up. */
  index = 0;
  private failures: BadRecord[] = [];
  private checked: Buffer | undefined;
  private valid = true;
  private warned = false;

  constructor(
    private readonly from: FilePosition,
    private readonly until: FilePosition | undefined,
    private readonly place: Place,
    private readonly settings: ReadSettings<T>,
  ) {}

  next(scanned: Scanned<T>): SourceBatch<T, FilePosition> {
    const { frames } = scanned;
    const { spans } = frames;
    const failures = this.failures;
    this.failures = [];
    const first = this.index;
    const values = first === 0 ? scanned.decoded : [];
    const stop = first + values.length === frames.count ? frames.count : this.decode(scanned, values, failures);
    this.index = stop < frames.count ? stop + 1 : 0;
    const { length } = values;
    const before = (index: number) => this.bounded(scanned.before(index));
    const position = stop < frames.count ? before(stop) : this.bounded(scanned.after);
    return {
      values,
      position,
      failures: failures.length > 0 ? failures : undefined,
      behind: this.from.file !== undefined,
      origin: (index) => this.place.origin(spans[3 * (first + index) + 2]),
      raw: (index) => this.raw(scanned, 3 * (first + index)),
      positionAfter: (count) => (count < length ? before(first + count) : position),
    };
  }

  /** Adds to `values` and moves their spans together. Returns the index of the failure that ends the batch, or the count. */
  private decode(scanned: Scanned<T>, values: T[], failures: BadRecord[]): number {
    const { layout, frames } = scanned;
    const { bytes, spans, count } = frames;
    if (bytes !== this.checked || frames.final) this.valid = frames.final ? isUtf8(bytes) : isUtf8SoFar(bytes);
    this.checked = bytes;
    const { valid } = this;
    const first = 3 * this.index;
    let kept = values.length;
    let at = first + 3 * kept;
    values.length = count - this.index;
    for (; at < 3 * count; at += 3) {
      try {
        const value = valid ? layout.decode(bytes, spans[at], spans[at + 1]) : this.decodeAnyText(scanned, at);
        // Comparing any value with a symbol is a call in V8, but asking for its type is not.
        if (typeof value === "symbol" && value === BLANK) continue;
        const to = first + 3 * kept;
        if (to !== at) for (let i = 0; i < 3; i++) spans[to + i] = spans[at + i];
        values[kept++] = value as T;
      } catch (error) {
        if (error instanceof MillraceError && error.kind === "usage") throw this.place.locate(error, spans[at + 2]);
        (kept > 0 ? this.failures : failures).push(this.failure(scanned, at, error));
        if (kept > 0) break;
      }
    }
    values.length = kept;
    return at / 3;
  }

  private decodeAnyText({ layout, frames }: Scanned<T>, at: number): T | typeof BLANK {
    const [start, end, line] = frames.spans.subarray(at, at + 3);
    const record = frames.bytes.subarray(start, end);
    if (isUtf8(record)) return layout.decode(record, 0, record.length);
    const cutOff = frames.final && end === frames.bytes.length && endsInsideCharacter(record);
    const text = this.settings.encoding === undefined && !cutOff ? tryWindows1252(record) : undefined;
    if (text === undefined) throw notUtf8();
    if (!this.warned) {
      this.warned = true;
      this.settings.log.warn(
        `${this.place.name}, line ${this.place.origin(line).line}: The text is not UTF-8, so it is read as Windows-1252. Set the encoding of fromFiles to confirm or change that.`,
      );
    }
    const repaired = Buffer.from(text);
    return layout.decode(repaired, 0, repaired.length);
  }

  private failure({ layout, frames }: Scanned<T>, at: number, cause: unknown): BadRecord {
    const { bytes, spans } = frames;
    const record = bytes.subarray(spans[at], spans[at + 1]);
    const unended = frames.final && spans[at + 1] === bytes.length;
    const cutOff = unended && (endsInsideCharacter(record) || layout.isCutOff?.(record));
    const message = `The file seems to be cut off in its last record. ${toError(cause).message}`;
    const error = cutOff ? new MillraceError("FILE_CUT_OFF", message, { cause }) : cause;
    return { error, origin: this.place.origin(spans[at + 2]), input: textOf(record) };
  }

  private raw({ frames: { bytes, spans }, base, isIntact }: Scanned<T>, at: number): unknown {
    const [start, end] = spans.subarray(at, at + 2);
    const record = isIntact() ? bytes.subarray(start, end) : this.place.readAgain(base + start, end - start);
    return record && textOf(record);
  }

  private bounded(position: FilePosition): FilePosition {
    return this.until && position.offset >= this.until.offset ? this.until : position;
  }
}

/** Bytes that are not UTF-8 stay bytes, so that a failure loses nothing. */
function textOf(record: Buffer): string | Uint8Array {
  return isUtf8(record) ? record.toString() : Uint8Array.from(record);
}
