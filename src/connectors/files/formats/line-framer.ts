import { MillraceError } from "../../../base/errors.js";
import type { Frames } from "./frames.js";

export const LF = 0x0a;
export const CR = 0x0d;

/** Searching a string costs far less per call than searching a Buffer, so bytes are copied to one, a piece at a time. */
const PIECE = 16 * 1024;
const LONG_LINE = 48;

/** Like `indexOf`, but what is not found lies at the end. */
function find(text: string, char: string, from: number): number {
  const at = text.indexOf(char, from);
  return at < 0 ? text.length : at;
}

/** Frames lines that end in LF, CRLF or CR. Given the `delimiter` of a CSV file, it lets quoted cells span lines. */
export function frameLines(frames: Frames, delimiter?: string): void {
  const { bytes } = frames;
  for (let size = PIECE; frames.count < frames.capacity && frames.offset < bytes.length; ) {
    const start = frames.offset;
    const end = Math.min(start + size, bytes.length);
    if (frameLongLines(frames, bytes.subarray(start, start + 4 * PIECE), delimiter)) continue;
    framePiece(frames, bytes.toString("latin1", start, end), frames.final && end === bytes.length, delimiter);
    if (end === bytes.length) return;
    size = frames.offset === start ? size * 4 : PIECE;
  }
}

/** For long lines with nothing special in them, the copy costs more than it saves. False if it framed none. */
function frameLongLines(frames: Frames, piece: Buffer, delimiter: string | undefined): boolean {
  let end = piece.indexOf(LF);
  if (end < LONG_LINE || piece.includes(CR) || (delimiter !== undefined && piece.includes(0x22))) return false;
  const base = frames.offset;
  let start = 0;
  for (; end >= 0 && frames.count < frames.capacity; end = piece.indexOf(LF, start)) {
    frames.add(base + start, base + end, frames.line++);
    start = end + 1;
  }
  frames.offset = base + start;
  return true;
}

function framePiece(frames: Frames, text: string, final: boolean, delimiter: string | undefined): void {
  const { length } = text;
  const base = frames.offset;
  let lf = find(text, "\n", 0);
  let cr = find(text, "\r", 0);
  let quote = delimiter === undefined ? length : find(text, '"', 0);
  let start = 0;
  let line = frames.line;
  records: while (start < length && frames.count < frames.capacity) {
    let end = Math.min(lf, cr);
    let breaks = 1;
    while (quote < end) {
      const close = opensCell(text, start, quote, delimiter as string) ? closingQuote(text, quote) : quote;
      if (close < 0) {
        if (final) frames.fault = unclosedQuote();
        break records;
      }
      for (; end < close; end = Math.min(lf, cr)) {
        if (end === lf || lf !== cr + 1) breaks++;
        if (end === lf) lf = find(text, "\n", end + 1);
        else cr = find(text, "\r", end + 1);
      }
      quote = find(text, '"', close + 1);
    }
    let next = end + 1;
    if (end === cr) {
      // The line goes on in the next piece, or its CR may be the first half of a CRLF.
      if (next >= length && !final) break;
      if (end === length) next = length;
      else if (lf === next && lf < length) next++;
      cr = find(text, "\r", next);
    }
    if (lf < next) lf = find(text, "\n", next);
    frames.add(base + start, base + end, line);
    line += breaks;
    start = next;
  }
  frames.offset = base + start;
  frames.line = line;
}

/** A quote anywhere but at the start of a cell is an ordinary character, as in `5" nails`. */
function opensCell(text: string, rowStart: number, quote: number, delimiter: string): boolean {
  const separator = delimiter.charCodeAt(0);
  for (let at = quote - 1; at >= rowStart; at--) {
    const code = text.charCodeAt(at);
    if (code !== 0x20 || code === separator) return code === separator;
  }
  return true;
}

/** The quote that closes the one at `open`, or -1. A doubled quote stands for itself. */
function closingQuote(text: string, open: number): number {
  let at = text.indexOf('"', open + 1);
  while (at >= 0 && at + 1 < text.length && text.charCodeAt(at + 1) === 0x22) at = text.indexOf('"', at + 2);
  return at;
}

function unclosedQuote(): MillraceError {
  return new MillraceError(
    "FILE_CUT_OFF",
    "A quoted cell is never closed: the file is cut off, or a quote is missing. Mend the file, or give csv() { quote: false } if quotes are plain text in it.",
  );
}

/** Counts the line ends in `bytes[start..end)`. A CRLF counts at its LF. */
export function countLineEnds(bytes: Buffer, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    if (byte <= CR && (byte === LF || (byte === CR && bytes[at + 1] !== LF))) count++;
  }
  return count;
}
