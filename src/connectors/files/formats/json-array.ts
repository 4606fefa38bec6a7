import { MillraceError, show } from "../../../base/errors.js";
import type { Schema } from "../../../base/schema.js";
import { type JsonOptions, json } from "../../../codecs/json/json.js";
import { writeJson } from "../../../codecs/json/stringify.js";
import { CLOSE_ARRAY, CLOSE_OBJECT, isSpace, OPEN_ARRAY } from "../../../codecs/json/syntax.js";
import type { Format } from "./format.js";
import type { Frames } from "./frames.js";
import { OBJECT_ADVICE } from "./json-lines.js";
import { jsonValueEnd } from "./json-value-end.js";
import { countLineEnds } from "./line-framer.js";

/** A file that is one JSON array, of any length. Each element is a record, read like `json(schema, options)`. */
export function jsonArray<T = unknown>(schema?: Schema<T>, options?: JsonOptions): Format<T>;
export function jsonArray<T = unknown>(options: JsonOptions): Format<T>;
export function jsonArray<T>(first?: Schema<T> | JsonOptions, second?: JsonOptions): Format<T> {
  const codec = json(first as Schema<T>, second);
  return {
    name: "JSON array",
    extension: ".json",
    cutsAtLines: false,
    separator: ",\n",
    footer: "\n]\n",
    layout({ bytes, final, paused }) {
      const start = skipSpace(bytes, 0);
      if (bytes[start] === OPEN_ARRAY) {
        return { start: start + 1, frame: frameElements, decode: (bytes, from, to) => codec.decode(bytes, from, to) };
      }
      if (start === bytes.length && !final) return undefined;
      if (start === bytes.length) throw new MillraceError("FILE_CUT_OFF", "The file is empty, not a JSON array.");
      const opening = bytes.toString("latin1", start, start + 64);
      if (opening.length < 64 && !final && !paused) return undefined;
      const advice = /^\{[ \t]*[\r\n]/.test(opening)
        ? OBJECT_ADVICE
        : "If it has one JSON value per line, read it with the format jsonLines().";
      throw new MillraceError(
        "WRONG_FORMAT",
        `The file starts with ${show(bytes.toString("utf8", start, start + 20))}, not with the [ of a JSON array. ${advice}`,
      );
    },
    writer: () => ({ header: () => "[\n", write: writeJson }),
  };
}

function skipSpace(bytes: Buffer, from: number): number {
  let at = from;
  while (at < bytes.length && isSpace(bytes[at])) at++;
  return at;
}

/** The closing bracket is never passed, so that a read that resumes at the very end still finds the array whole. */
function frameElements(frames: Frames): void {
  const { bytes, final } = frames;
  const moveTo = (offset: number) => {
    frames.line += countLineEnds(bytes, frames.offset, offset);
    frames.offset = offset;
  };
  while (frames.count < frames.capacity) {
    const start = skipSpace(bytes, frames.offset);
    if (start === bytes.length && !final) return;
    moveTo(start);
    if (bytes[start] === CLOSE_ARRAY) {
      if (skipSpace(bytes, start + 1) === bytes.length) return;
      frames.fault = new MillraceError(
        "WRONG_FORMAT",
        "More text follows the end of the array. Put each array in a file of its own, or if each is one line, use jsonLines().",
      );
      return;
    }
    const end = jsonValueEnd(bytes, start);
    if (end < 0) {
      if (final) frames.fault = new MillraceError("FILE_CUT_OFF", "The array is never closed: the file is cut off.");
      return;
    }
    if (bytes[end] === CLOSE_OBJECT) {
      frames.fault = new MillraceError("BAD_JSON", "The element has a } that closes nothing. Repair the file.");
      return;
    }
    frames.add(start, end, frames.line);
    moveTo(bytes[end] === CLOSE_ARRAY ? end : end + 1);
  }
}
