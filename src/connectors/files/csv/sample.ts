import { isUtf8 } from "node:buffer";
import type { Head } from "../formats/format.js";
import { Frames } from "../formats/frames.js";
import { frameLines } from "../formats/line-framer.js";
import { tryWindows1252 } from "../read/encoding.js";
import { splitCells } from "./cells.js";
import { type CsvSettings, isDelimiter } from "./settings.js";

/** The header, the delimiter and the spellings are judged by this many rows, or by those that fit in these bytes. */
const SAMPLE_ROWS = 100;
const SAMPLE_BYTES = 1024 * 1024;
const USUAL_DELIMITERS = [",", ";", "\t", "|"];

export interface Row {
  readonly start: number;
  /** Where the row after it starts. */
  readonly next: number;
  readonly line: number;
  /** In characters, as it would be without quotes. */
  readonly length: number;
  /** Empty if the row can't be split with this delimiter. */
  readonly cells: readonly string[];
  readonly afterBlank: boolean;
}

/** The first rows of a file that aren't blank, as they look with one delimiter. */
export interface Sample {
  readonly delimiter: string;
  readonly start: number;
  readonly rows: readonly Row[];
  readonly fault: Error | undefined;
}

/** One sample per delimiter that the file might have, or undefined if more of it is needed. */
export function takeSamples(head: Head, settings: CsvSettings): Sample[] | undefined {
  const { bytes, final } = head;
  const top = new Frames(bytes, final, 0, 1, Math.max(1, settings.skip ?? 0));
  frameLines(top);
  if (top.count < top.capacity && !final) return undefined;
  const declared = /^"?sep=(.)"?[,;\t]*$/i.exec(bytes.toString("latin1", 0, Math.min(top.spans[1], 1024)))?.[1];
  const known = settings.delimiter ?? (isDelimiter(declared) ? declared : undefined);
  const start = settings.skip || declared !== undefined ? top : { offset: 0, line: 1 };
  const samples = (known ? [known] : USUAL_DELIMITERS).map((delimiter) =>
    sample(head, start, delimiter, settings.quote !== false),
  );
  if (!samples.every((found) => found !== undefined)) return undefined;
  // A first row that came alone may be a title. Nothing is held back by waiting, since it is no record either way.
  const alone = head.paused && samples[0].rows.length < 2 && !settings.columns && settings.header !== false;
  return alone ? undefined : samples;
}

function sample(
  head: Head,
  start: { offset: number; line: number },
  delimiter: string,
  quotes: boolean,
): Sample | undefined {
  // With the wrong delimiter a quote may never close, so the search for rows has an end that is the same for every read.
  const end = start.offset + SAMPLE_BYTES;
  const bytes = head.bytes.subarray(0, end);
  const frames = new Frames(bytes, head.final && head.bytes.length < end, start.offset, start.line, SAMPLE_ROWS);
  frameLines(frames, quotes ? delimiter : undefined);
  const rows: Row[] = [];
  let afterBlank = false;
  for (let index = 0; index < frames.count; index++) {
    const [from, to, line] = frames.spans.subarray(3 * index);
    const row = bytes.subarray(from, to);
    const text = (isUtf8(row) ? undefined : tryWindows1252(row)) ?? row.toString();
    const cells = cellsOf(text, delimiter, quotes);
    const blank = cells.length > 0 && cells.every((cell) => cell === "");
    const next = index + 1 < frames.count ? frames.spans[3 * index + 3] : frames.offset;
    if (!blank) rows.push({ start: from, next, line, length: unquotedLength(text, cells), cells, afterBlank });
    afterBlank = blank;
  }
  const enough =
    frames.count === SAMPLE_ROWS || frames.final || bytes.length === end || (head.paused && rows.length > 0);
  return enough ? { delimiter, start: start.offset, rows, fault: frames.fault } : undefined;
}

function unquotedLength(text: string, cells: readonly string[]): number {
  return text.includes('"') ? cells.join(",").length : text.length;
}

function cellsOf(text: string, delimiter: string, quotes: boolean): string[] {
  try {
    return splitCells(text, 0, text.length, delimiter, true, quotes);
  } catch {
    return [];
  }
}
