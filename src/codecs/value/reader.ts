import { type ByteReader, damaged } from "../byte-reader.js";
import { decodeBson } from "./bson.js";
import { ownBuffer } from "./kind.js";
import { readDefaults } from "./message.js";
import { readBigint, readText } from "./scalars.js";
import { type BatchShapes, readShape } from "./shape.js";
import * as tag from "./tags.js";

const ERROR_CLASSES = [TypeError, RangeError, SyntaxError, ReferenceError, EvalError, URIError];

export function readAny(input: ByteReader, depth: number, shapes: BatchShapes): unknown {
  const first = input.byte();
  if (first >= tag.SMALL) return first - tag.SMALL;
  switch (first) {
    case tag.TEXT:
      return readText(input);
    case tag.DOUBLE:
      return input.double();
    case tag.POSITIVE:
      return input.varint();
    case tag.NEGATIVE:
      return -input.varint();
    case tag.TRUE:
      return true;
    case tag.FALSE:
      return false;
    case tag.NULL:
      return null;
    case tag.UNDEFINED:
      return undefined;
    case tag.POSITIVE_BIGINT:
      return readBigint(input);
    case tag.NEGATIVE_BIGINT:
      return -readBigint(input);
    default:
      if (depth >= tag.MAX_VALUE_DEPTH) throw damaged("a value is nested too deeply");
      return readComposite(input, first, depth + 1, shapes);
  }
}

/** The list grows as items are read, so a damaged count runs into the end of the input before it takes memory. */
export function readItems(input: ByteReader, depth: number, shapes: BatchShapes): unknown[] {
  const count = input.varint();
  if (count > input.end - input.position) throw damaged("a list is longer than the data that holds it");
  const items: unknown[] = new Array(Math.min(count, 1024));
  for (let i = 0; i < count; i++) items[i] = readAny(input, depth, shapes);
  return items;
}

function readComposite(input: ByteReader, first: number, depth: number, shapes: BatchShapes): unknown {
  switch (first) {
    case tag.KNOWN_SHAPE: {
      const shape = shapes?.[input.varint()];
      if (shape === undefined) throw damaged("an object refers to field names that were never given");
      return shape.build(readAny, input, depth, shapes);
    }
    case tag.OBJECT:
      return readShape(input).build(readAny, input, depth, shapes);
    case tag.ARRAY:
      return readItems(input, depth, shapes);
    case tag.NEW_SHAPE: {
      if (shapes === undefined) throw damaged("a part of a batch stands alone");
      const shape = readShape(input);
      shapes.push(shape);
      return shape.build(readAny, input, depth, shapes);
    }
    case tag.BARE_OBJECT:
      return Object.setPrototypeOf(readShape(input).build(readAny, input, depth, shapes), null);
    case tag.DATE:
      return new Date(input.double());
    case tag.SET:
      return new Set(readItems(input, depth, shapes));
    case tag.MAP: {
      const map = new Map<unknown, unknown>();
      for (let left = input.varint(); left > 0; left--) {
        map.set(readAny(input, depth, shapes), readAny(input, depth, shapes));
      }
      return map;
    }
    case tag.BUFFER:
      return ownBuffer(input.bytes(input.varint()));
    case tag.TYPED_ARRAY:
      return readTypedArray(input);
    case tag.ERROR:
      return readError(input, depth, shapes);
    case tag.MATCH:
      return Object.assign(readItems(input, depth, shapes), readAny(input, depth, shapes));
    case tag.MESSAGE:
      return readMessage(input, depth, shapes);
    case tag.BSON:
      return decodeBson(input.bytes(input.varint()));
    default:
      throw damaged(`a value has the unknown tag ${first}`);
  }
}

function readMessage(input: ByteReader, depth: number, shapes: BatchShapes): object {
  const prototype = readDefaults(input, (own) => readAny(own, depth, undefined));
  const first = input.byte();
  if (first !== tag.OBJECT && first !== tag.NEW_SHAPE && first !== tag.KNOWN_SHAPE)
    throw damaged("a message has no fields");
  return Object.setPrototypeOf(readComposite(input, first, depth, shapes), prototype);
}

function readTypedArray(input: ByteReader): ArrayBufferView {
  const Type = tag.TYPED_ARRAYS[input.byte()];
  const bytes = input.bytes(input.varint());
  if (Type === undefined || bytes.length % Type.BYTES_PER_ELEMENT !== 0) throw damaged("a typed array is malformed");
  return new Type(new Uint8Array(bytes).buffer);
}

function readError(input: ByteReader, depth: number, shapes: BatchShapes): Error {
  const name = readText(input);
  const error = new (ERROR_CLASSES.find((known) => known.name === name) ?? Error)(readText(input));
  if (error.name !== name) Object.defineProperty(error, "name", { value: name, writable: true, configurable: true });
  error.stack = readText(input) || undefined;
  const code = readAny(input, depth, shapes);
  return code === undefined ? error : Object.assign(error, { code });
}
