import { usageError } from "../../base/errors.js";
import { checkOptionNames } from "../../base/options.js";
import type { Codec } from "../codec.js";
import { encodeWith } from "../encode-with.js";
import { bigintFields, convertBigints } from "../json/bigint-fields.js";
import { stringifyJson } from "../json/stringify.js";
import type { StoredSchema } from "../registry/client.js";
import {
  type Read,
  type RegistryFormat,
  registryCodec,
  usesRegistry,
  WIRE_FORMAT_OPTIONS,
  type WireFormatOptions,
} from "../registry/registry-codec.js";
import { avroReader } from "./reader.js";
import { parseSchema } from "./schema.js";
import type { AvroType } from "./type.js";
import { avroWriter } from "./writer.js";

export type { RegistryOptions } from "../registry/connection.js";

/** An Avro schema: the text of an `.avsc` file, the same as a value, or the name of a primitive type. */
export type AvroSchema =
  string | readonly unknown[] | { readonly type: unknown; readonly [attribute: string]: unknown };

/** The options of `avro`. */
export interface AvroOptions extends WireFormatOptions {
  /** Fields that are always a `bigint`, as dotted paths. Any other `long` is one only past 2^53. */
  readonly bigints?: readonly string[];
}

/**
 * Avro's binary encoding. `T` is taken on trust.
 *
 * With a `registry`, each record is read with the schema that its header names, and resolved to `schema` if there is
 * one. Writing uses `schema`, or without one the latest of the `subject`.
 */
export function avro<T = unknown>(schema: AvroSchema | undefined, options?: AvroOptions): Codec<T>;
export function avro<T = unknown>(options: AvroOptions): Codec<T>;
export function avro<T>(first: AvroSchema | AvroOptions | undefined, second?: AvroOptions): Codec<T> {
  const optionsOnly = typeof first === "object" && first !== null && "registry" in first && !("type" in first);
  const options = ((optionsOnly ? first : second) ?? {}) as AvroOptions;
  checkOptionNames("avro", options, [...WIRE_FORMAT_OPTIONS, "bigints"]);
  const bigints = bigintFields(options.bigints ?? []);
  const text = optionsOnly || first === undefined ? undefined : schemaText(first);
  const own = text === undefined ? undefined : parseSchema([text], "The schema given to avro", { defaults: true });

  const readerOf = (writer: AvroType): Read<T> => {
    const read = avroReader(writer, own ?? writer) as Read<T>;
    return bigints.fields.size === 0 ? read : (...record) => convertBigints(read(...record), bigints) as T;
  };

  if (usesRegistry("avro", options)) {
    const writer: RegistryFormat<T>["writer"] = own
      ? { schema: { text: text as string, imports: new Map() }, write: avroWriter(own) }
      : (latest) => avroWriter(parseStored(latest, true));
    return registryCodec(
      { type: "AVRO", name: "Avro", readerOf: (stored) => readerOf(parseStored(stored, false)), writer },
      options,
    );
  }
  if (!own) throw usageError("BAD_OPTION", "avro needs a schema, a registry or both.");
  const read = readerOf(own);
  return {
    decode: (bytes, start = 0, end = bytes.length) => read(bytes, start, end),
    ...encodeWith<T>("Avro", avroWriter(own)),
  };
}

function schemaText(schema: unknown): string {
  return typeof schema === "string" && !/^[a-z]+$/.test(schema) ? schema.trim() : stringifyJson(schema);
}

function parseStored({ id, text, references }: StoredSchema, defaults: boolean): AvroType {
  return parseSchema([...references.values(), text], `The schema ${id}`, { defaults });
}
