import { show, usageError } from "../../base/errors.js";
import { checkOptionNames } from "../../base/options.js";
import { isSchema, type Schema, validate } from "../../base/schema.js";
import type { Codec } from "../codec.js";
import { bigintFields } from "./bigint-fields.js";
import { LearningDecoder } from "./layout/learning-decoder.js";
import type { Lines } from "./layout/read-lines.js";
import { encodeJson, writeJson } from "./stringify.js";

export interface JsonOptions {
  /** Fields that are always a `bigint`, however small, as dotted paths: `["power", "owner.id"]`. */
  readonly bigints?: readonly string[];
}

/**
 * JSON in UTF-8. An integer past 2^53 is decoded as a `bigint`, and a `bigint` is written with every digit.
 * A schema checks each decoded value and gives the codec its type; without one, `json<T>()` takes `T` on trust.
 */
export function json<T = unknown>(schema?: Schema<T>, options?: JsonOptions): Codec<T>;
export function json<T = unknown>(options: JsonOptions): Codec<T>;
export function json<T>(first?: Schema<T> | JsonOptions, second?: JsonOptions): Codec<T> {
  const { decode } = jsonReader(first, second, false);
  return { decode, encode: encodeJson, encodeInto: writeJson };
}

interface JsonReader<T> {
  readonly decode: Codec<T>["decode"];
  /** Absent if a schema has to see each value. */
  readonly decodeLines?: (lines: Lines) => T[];
}

/** Takes the arguments of `json`. With `oneLine`, no record holds a line end. */
export function jsonReader<T>(
  first: Schema<T> | JsonOptions | undefined,
  second: JsonOptions | undefined,
  oneLine: boolean,
): JsonReader<T> {
  const schema = isSchema(first) ? (first as Schema<T>) : undefined;
  if (!schema && first !== undefined && (second !== undefined || typeof first !== "object")) {
    throw usageError("BAD_OPTION", `json takes a Standard Schema (Zod, Valibot, ArkType), but got ${show(first)}.`);
  }
  const options = schema || first === undefined ? second : (first as JsonOptions);
  checkOptionNames("json", options, ["bigints"]);
  const decoder = new LearningDecoder(bigintFields(options?.bigints ?? []), oneLine);
  if (schema)
    return { decode: (bytes, start = 0, end = bytes.length) => validate(schema, decoder.decode(bytes, start, end)) };
  return {
    decode: (bytes, start = 0, end = bytes.length) => decoder.decode(bytes, start, end) as T,
    decodeLines: oneLine ? (lines) => decoder.decodeLines(lines) as T[] : undefined,
  };
}
