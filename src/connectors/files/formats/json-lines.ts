import { MillraceError } from "../../../base/errors.js";
import type { Schema } from "../../../base/schema.js";
import { type JsonOptions, jsonReader } from "../../../codecs/json/json.js";
import { writeJson } from "../../../codecs/json/stringify.js";
import { isSpace } from "../../../codecs/json/syntax.js";
import { BLANK, type Format } from "./format.js";
import { jsonValueEnd } from "./json-value-end.js";
import { frameLines, LF } from "./line-framer.js";

/** For an object over many lines, which no format reads. */
export const OBJECT_ADVICE =
  "Write its records one to a line, and read that as JSON Lines: jq -c '.data[]' does it for an array in the field data, and jq -c . for whole objects.";

/** One JSON value per line, read like `json(schema, options)`. Blank lines are skipped. */
export function jsonLines<T = unknown>(schema?: Schema<T>, options?: JsonOptions): Format<T>;
export function jsonLines<T = unknown>(options: JsonOptions): Format<T>;
export function jsonLines<T>(first?: Schema<T> | JsonOptions, second?: JsonOptions): Format<T> {
  const reader = jsonReader(first, second, true);
  return {
    name: "JSON Lines",
    extension: ".jsonl",
    cutsAtLines: true,
    layout({ bytes, final, paused }) {
      const opening = bytes.toString("latin1", 0, 64);
      if (opening.length < 64 && !final && !paused) return undefined;
      const bracket = /^\s*([[{])[ \t]*[\r\n]/.exec(opening)?.[1];
      if (bracket) {
        const advice = bracket === "[" ? "Read an array with the format jsonArray()." : OBJECT_ADVICE;
        throw new MillraceError("WRONG_FORMAT", `The file is JSON over many lines, not JSON Lines. ${advice}`);
      }
      return {
        start: 0,
        frame: frameLines,
        fastPath: reader.decodeLines,
        decode(bytes, start, end) {
          let at = start;
          while (at < end && isSpace(bytes[at])) at++;
          return at === end ? BLANK : reader.decode(bytes, start, end);
        },
        isCutOff: (record) => jsonValueEnd(Buffer.concat([record, Buffer.from(",")]), 0) < 0,
      };
    },
    writer: () => ({
      header: () => "",
      write(value, out) {
        writeJson(value, out);
        out.byte(LF);
      },
    }),
  };
}
