import { isAscii } from "node:buffer";
import { MillraceError, show, usageError } from "../../../base/errors.js";
import { checkOptionNames } from "../../../base/options.js";
import { checkWellFormed } from "../../../codecs/utf8.js";
import type { Format } from "./format.js";
import type { Frames } from "./frames.js";
import { CR, frameLines } from "./line-framer.js";
import { TextWindow, WINDOW } from "./text-window.js";

export interface LinesOptions {
  /** The text that ends a record. Without it, LF, CRLF and CR are all read as line ends, and LF is written. */
  readonly delimiter?: string;
}

/** Text, one string per line. Blank lines and spaces are kept. */
export function lines(options: LinesOptions = {}): Format<string, string | number | bigint> {
  checkOptionNames("lines", options, ["delimiter"]);
  const { delimiter } = options;
  if (delimiter !== undefined && (typeof delimiter !== "string" || delimiter === "" || delimiter.length > 64)) {
    throw usageError("BAD_OPTION", `The delimiter of lines must be 1 to 64 characters, but is ${show(delimiter)}.`);
  }
  const mark = delimiter === undefined ? undefined : Buffer.from(delimiter);
  return {
    name: "lines",
    extension: ".txt",
    cutsAtLines: delimiter === undefined,
    layout() {
      const window = new TextWindow();
      return {
        start: 0,
        frame: mark ? (frames) => frameDelimited(frames, mark) : frameLines,
        fastPath: mark ? undefined : decodeLines,
        decode(bytes, start, end) {
          const from = window.load(bytes, start, end);
          return window.text.slice(from, window.end);
        },
      };
    },
    writer: () => ({ header: () => "", write: (value, out) => out.utf8(toLine(value, delimiter)) }),
  };
}

/** Takes short ASCII lines that end in LF. One string serves both to find them and to cut them from. */
function decodeLines(frames: Frames): string[] {
  const { bytes, capacity } = frames;
  const values = new Array<string>(capacity);
  for (let start = -1; start !== 0 && frames.count < capacity; frames.offset += start) {
    const { offset } = frames;
    const piece = bytes.subarray(offset, offset + WINDOW);
    if (!isAscii(piece) || piece.includes(CR)) break;
    const text = piece.toString("latin1");
    start = 0;
    for (let end = text.indexOf("\n"); end >= 0 && frames.count < capacity; end = text.indexOf("\n", start)) {
      values[frames.count] = text.slice(start, end);
      frames.add(offset + start, offset + end, frames.line++);
      start = end + 1;
    }
  }
  values.length = frames.count;
  return values;
}

function frameDelimited(frames: Frames, mark: Buffer): void {
  const { bytes } = frames;
  while (frames.count < frames.capacity && frames.offset < bytes.length) {
    const end = bytes.indexOf(mark, frames.offset);
    if (end < 0 && !frames.final) return;
    frames.add(frames.offset, end < 0 ? bytes.length : end, frames.line++);
    frames.offset = end < 0 ? bytes.length : end + mark.length;
  }
}

function toLine(value: unknown, delimiter: string | undefined): string {
  if (typeof value !== "string" && typeof value !== "number" && typeof value !== "bigint") {
    throw new MillraceError(
      "BAD_VALUE",
      `lines() writes text, but got ${show(value)}. Map it to a string, or use the format jsonLines().`,
    );
  }
  const text = checkWellFormed(String(value));
  const line = text + (delimiter ?? "\n");
  if (line.indexOf(delimiter ?? "\n") === text.length && (delimiter !== undefined || !text.includes("\r"))) return line;
  throw new MillraceError(
    "BAD_VALUE",
    `The text ${show(text)} holds a line end, so it would be read back as two records. Use the format jsonLines().`,
  );
}
