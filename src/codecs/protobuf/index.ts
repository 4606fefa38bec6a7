import { create, type DescMessage, fromBinary, type Message, type MessageShape, toBinary } from "@bufbuild/protobuf";
import { reflect } from "@bufbuild/protobuf/reflect";
import { MillraceError, show, toError, usageError } from "../../base/errors.js";
import { checkOptionNames } from "../../base/options.js";
import type { Codec } from "../codec.js";
import type { StoredSchema } from "../registry/client.js";
import {
  type Read,
  registryCodec,
  usesRegistry,
  WIRE_FORMAT_OPTIONS,
  type WireFormatOptions,
} from "../registry/registry-codec.js";
import { checkMessage } from "./check-message.js";
import { linkStored, parseDescriptor, toLocalSchema } from "./descriptors.js";
import { decodeIndexes, encodeIndexes, indexesOf, messageNameAt } from "./message-indexes.js";

export type { RegistryOptions } from "../registry/connection.js";

/** The options of `protobuf`. */
export interface ProtobufOptions extends WireFormatOptions {}

/**
 * Protobuf's binary encoding, for a message's schema as `protoc-gen-es` generates it.
 *
 * With a `registry`, a record of another message type is a failure. Without a schema, each record is read as the
 * message that its header names, and the codec can't write.
 */
export function protobuf<Schema extends DescMessage>(
  schema: Schema,
  options?: ProtobufOptions,
): Codec<MessageShape<Schema>>;
export function protobuf<T extends Message = Message>(options: ProtobufOptions): Codec<T>;
export function protobuf(first: DescMessage | ProtobufOptions, second?: ProtobufOptions): Codec<Message> {
  const schema = (first as DescMessage | undefined)?.kind === "message" ? (first as DescMessage) : undefined;
  const options = ((schema ? second : first) ?? {}) as ProtobufOptions;
  if (!schema && options.registry === undefined) {
    throw usageError("BAD_OPTION", "protobuf needs a message's schema from protoc-gen-es, a registry or both.");
  }
  checkOptionNames("protobuf", options, WIRE_FORMAT_OPTIONS);
  const format = {
    type: "PROTOBUF",
    name: "Protobuf",
    readerOf: (stored: StoredSchema) => readerOf(stored, schema),
  } as const;
  const withRegistry = usesRegistry("protobuf", options);
  if (!schema) {
    const refuse = (): never => {
      throw usageError("BAD_OPTION", "To write Protobuf, give protobuf the generated schema of the message.");
    };
    return { ...registryCodec({ ...format, writer: refuse }, options), prepareEncode: async () => refuse() };
  }
  if (!withRegistry) {
    return {
      decode: (bytes, start = 0, end = bytes.length) => decodeMessage(schema, bytes, start, end),
      encode: (value) => encodeMessage(schema, value),
    };
  }
  const indexes = encodeIndexes(indexesOf(schema));
  return registryCodec<Message>(
    {
      ...format,
      writer: {
        schema: toLocalSchema(schema.file),
        write(value, out) {
          out.bytes(indexes);
          out.bytes(encodeMessage(schema, value));
        },
      },
    },
    options,
  );
}

/** Field numbers resolve one version of a message to another, so the writer's schema only has to name the message. */
function readerOf(stored: StoredSchema, own: DescMessage | undefined): Read<Message> {
  const types = own ? undefined : linkStored(stored);
  const file = parseDescriptor(stored.text);
  const nameAt = (indexes: readonly number[]) => {
    if (file) return messageNameAt(file, indexes);
    return own && String(indexes) === String(indexesOf(own)) ? own.typeName : undefined;
  };
  let last: { indexes: readonly number[]; schema: DescMessage } | undefined;
  return (bytes, start, end) => {
    const [indexes, messageStart] = decodeIndexes(bytes, start, end);
    if (indexes !== last?.indexes) {
      const name = nameAt(indexes);
      const schema = own ?? types?.getMessage(name ?? "");
      if (!schema || schema.typeName !== name) {
        const found = `${name ?? `the message [${indexes}]`} of the schema ${stored.id}`;
        throw new MillraceError(
          "SCHEMA_MISMATCH",
          `The record is ${found}, ${own ? `not ${own.typeName}` : "which has none"}.`,
        );
      }
      last = { indexes, schema };
    }
    return decodeMessage(last.schema, bytes, messageStart, end);
  };
}

function decodeMessage(schema: DescMessage, bytes: Uint8Array, start: number, end: number): Message {
  try {
    // Fields of bytes are views of the input, so it must be a copy.
    return fromBinary(schema, new Uint8Array(bytes.subarray(start, end)));
  } catch (error) {
    const hint =
      start < end && bytes[start] === 0 ? " If it comes from a schema registry, give the registry option." : "";
    throw new MillraceError(
      "BAD_PROTOBUF",
      `The record is not a valid ${schema.typeName}: ${toError(error).message}.${hint}`,
    );
  }
}

function encodeMessage(schema: DescMessage, value: Message): Uint8Array {
  try {
    const isMessage =
      typeof value === "object" && value !== null && (value.$typeName ?? schema.typeName) === schema.typeName;
    if (!isMessage) throw new Error(`it is ${show(value)}`);
    const message = create(schema, value);
    checkMessage(reflect(schema, message));
    return toBinary(schema, message);
  } catch (error) {
    throw new MillraceError(
      "BAD_VALUE",
      `The value cannot be written as ${schema.typeName}: ${toError(error).message}.`,
    );
  }
}
