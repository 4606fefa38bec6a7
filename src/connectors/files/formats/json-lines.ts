import { MillraceError } from "../../../base/errors.js";
import type { Schema } from "../../../base/schema.js";
import { type JsonOptions, jsonReader } from "../../../codecs/json/json.js";
import { writeJson } from "../../../codecs/json/stringify.js";
import { isSpace } from "../../../codecs/json/syntax.js";
import { BLANK, type Format } from "./format.js";
import { jsonValueEnd } from "./json-value-end.js";
import { frameLines, LF } from "./line-framer.js";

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
      if (/^\s*[[{][ \t]*[\r\n]/.test(opening)) {
        throw new MillraceError(
          "WRONG_FORMAT",
          "The file is one JSON document over many lines, not JSON Lines. Read an array with the format jsonArray().",
        );
      }
      return {
        start: 0,
        frame: frameLines,
        skim: reader.decodeLines,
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
