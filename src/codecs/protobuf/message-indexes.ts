// In the registry's wire format, the path to a message within its file follows the schema id: a count, then the
// indexes, all as zigzag varints. The usual path, [0], is written as a count of 0.
import type { DescMessage } from "@bufbuild/protobuf";
import type { FileDescriptorProto } from "@bufbuild/protobuf/wkt";
import { MillraceError } from "../../base/errors.js";
import { ByteReader } from "../byte-reader.js";
import { ByteWriter } from "../byte-writer.js";

const FIRST_MESSAGE = [0];
const MAX_PATH = 100;

export function indexesOf(message: DescMessage): number[] {
  const { parent, file, proto } = message;
  if (!parent) return [file.proto.messageType.indexOf(proto)];
  return [...indexesOf(parent), parent.proto.nestedType.indexOf(proto)];
}

/** The full name of the message at that path, if there is one. */
export function messageNameAt(file: FileDescriptorProto, indexes: readonly number[]): string | undefined {
  const names = file.package ? [file.package] : [];
  let messages = file.messageType;
  for (const index of indexes) {
    if (index >= messages.length) return undefined;
    names.push(messages[index].name);
    messages = messages[index].nestedType;
  }
  return names.join(".");
}

export function encodeIndexes(indexes: readonly number[]): Uint8Array {
  const out = new ByteWriter(16);
  const isFirst = indexes.length === 1 && indexes[0] === 0;
  for (const number of isFirst ? [0] : [indexes.length, ...indexes]) out.varint(number * 2);
  return out.take();
}

/** Also returns where the message itself starts. */
export function decodeIndexes(bytes: Uint8Array, start: number, end: number): [readonly number[], number] {
  const input = new ByteReader(bytes, start, end);
  try {
    const count = input.varint() / 2;
    if (count === 0) return [FIRST_MESSAGE, input.position];
    const indexes = Array.from({ length: Math.min(count, MAX_PATH) }, () => input.varint() / 2);
    // An odd varint is a negative number.
    if (indexes.length === count && indexes.every(Number.isInteger)) return [indexes, input.position];
  } catch {
    // They are cut off.
  }
  throw new MillraceError("BAD_WIRE_FORMAT", "The record has no valid Protobuf message indexes after its schema id.");
}
