import type { ByteWriter } from "../byte-writer.js";
import { Unwritable } from "../unwritable.js";
import { encodeBson } from "./bson.js";
import { classNameOf, kindOf, matchFieldsOf, type ObjectKind } from "./kind.js";
import { writeDefaults } from "./message.js";
import { writeBigint, writeDouble, writeNumber, writeText } from "./scalars.js";
import { shapeToWrite, type WrittenShape } from "./shape.js";
import * as tag from "./tags.js";

const STORED_AS_ARRAY = Symbol.for("millrace.storedAsArray");
/** Cycles are looked for only from this depth on, which ordinary records never reach. */
const WATCH_DEPTH = 12;
const watched = new Set<object>();

/** A value on its own is in no batch. */
type Batch = BatchWriting | undefined;

interface BatchWriting {
  /** How many it has defined. */
  shapes: number;
  /** By depth: the shape of the last object, which the next one most likely has too. */
  readonly last: (WrittenShape | undefined)[];
}

/** Throws an `Unwritable` for what can't be stored. */
export function writeAny(out: ByteWriter, value: unknown, depth: number, batch: Batch): void {
  if (typeof value === "number") writeNumber(out, value);
  else if (typeof value === "string") {
    out.byte(tag.TEXT);
    writeText(out, value);
  } else if (typeof value === "object") {
    if (value === null) out.byte(tag.NULL);
    else if (depth < WATCH_DEPTH) writeComposite(out, value, depth + 1, batch);
    else writeWatched(out, value, depth + 1, batch);
  } else if (typeof value === "boolean") out.byte(value ? tag.TRUE : tag.FALSE);
  else if (value === undefined) out.byte(tag.UNDEFINED);
  else if (typeof value === "bigint") writeBigint(out, value);
  else throw new Unwritable(`a ${typeof value}`);
}

function writeWatched(out: ByteWriter, value: object, depth: number, batch: Batch): void {
  if (depth > tag.MAX_VALUE_DEPTH || watched.has(value)) {
    throw Unwritable.tooDeep(tag.MAX_VALUE_DEPTH, value);
  }
  watched.add(value);
  try {
    writeComposite(out, value, depth, batch);
  } finally {
    watched.delete(value);
  }
}

function writeComposite(out: ByteWriter, value: object, depth: number, batch: Batch): void {
  const kind = kindOf(value);
  if (kind === "array") {
    const fields = matchFieldsOf(value as unknown[]);
    writeItems(out, fields ? tag.MATCH : tag.ARRAY, value, value as unknown[], depth, batch);
    if (fields) writeAny(out, fields, depth, batch);
  } else if (kind === "object" && batch !== undefined && writeLikeLast(out, value, depth, batch)) return;
  else if (STORED_AS_ARRAY in value && Symbol.iterator in value) {
    writeItems(out, tag.ARRAY, value, itemsOf(value), depth, batch);
  } else if (kind === "object" || kind === "bare") writeObject(out, value, kind, depth, batch);
  else writeBuiltIn(out, value, kind, depth, batch);
}

/** The mark may be a method that gives the items. */
function itemsOf(value: object): unknown[] {
  const mark = (value as Record<symbol, unknown>)[STORED_AS_ARRAY];
  return typeof mark === "function" ? mark.call(value) : Array.from(value as Iterable<unknown>);
}

/** False if its fields are not the last object's. `for in` makes no list of names, and finds each field with no search. */
function writeLikeLast(out: ByteWriter, value: object, depth: number, batch: BatchWriting): boolean {
  const shape = batch.last[depth];
  if (shape?.batch !== batch) return false;
  const { names } = shape;
  let i = 0;
  for (const name in value) if (name !== names[i++]) return false;
  if (i !== names.length || i === 0) return false;
  out.byte(tag.KNOWN_SHAPE);
  out.varint(shape.number);
  i = 0;
  try {
    for (const name in value) {
      writeAny(out, (value as Record<string, unknown>)[name], depth, batch);
      i++;
    }
  } catch (thrown) {
    throw Unwritable.within(thrown, value, names[i]);
  }
  if (i !== names.length) throw new Unwritable("an object that changes while it is read");
  return true;
}

function writeObject(out: ByteWriter, value: object, kind: ObjectKind, depth: number, batch: Batch): void {
  const names = Object.keys(value);
  const shape = shapeToWrite(names);
  if (batch === undefined || kind === "bare") {
    out.byte(kind === "bare" ? tag.BARE_OBJECT : tag.OBJECT);
    out.bytes(shape.bytes);
  } else if (shape.batch === batch) {
    out.byte(tag.KNOWN_SHAPE);
    out.varint(shape.number);
    batch.last[depth] = shape;
  } else {
    shape.batch = batch;
    shape.number = batch.shapes++;
    out.byte(tag.NEW_SHAPE);
    out.bytes(shape.bytes);
  }
  let i = 0;
  try {
    for (; i < names.length; i++) writeAny(out, (value as Record<string, unknown>)[names[i]], depth, batch);
  } catch (thrown) {
    throw Unwritable.within(thrown, value, names[i]);
  }
}

function writeItems(out: ByteWriter, as: number, owner: object, items: unknown[], depth: number, batch: Batch): void {
  const count = items.length;
  out.byte(as);
  out.varint(count);
  let i = 0;
  try {
    for (; i < count; i++) writeAny(out, items[i], depth, batch);
  } catch (thrown) {
    throw Unwritable.within(thrown, owner, i);
  }
}

function writeMap(out: ByteWriter, map: Map<unknown, unknown>, depth: number, batch: Batch): void {
  out.byte(tag.MAP);
  out.varint(map.size);
  let position = 0;
  for (const [key, item] of map) {
    try {
      writeAny(out, key, depth, batch);
      writeAny(out, item, depth, batch);
    } catch (thrown) {
      throw Unwritable.within(thrown, map, typeof key === "string" || typeof key === "number" ? key : position);
    }
    position++;
  }
}

function writeBuiltIn(out: ByteWriter, value: object, kind: ObjectKind, depth: number, batch: Batch): void {
  if (kind === "date") {
    out.byte(tag.DATE);
    writeDouble(out, (value as Date).getTime());
  } else if (kind === "map") writeMap(out, value as Map<unknown, unknown>, depth, batch);
  else if (kind === "set") writeItems(out, tag.SET, value, [...(value as Set<unknown>)], depth, batch);
  else if (kind === "buffer") {
    writeBuffer(out, value as Buffer);
  } else if (kind === "message") {
    out.byte(tag.MESSAGE);
    writeDefaults(out, value, (own, defaults) => writeAny(own, defaults, 0, undefined));
    writeObject(out, value, "object", depth, batch);
  } else if (kind === "bson") {
    const bytes = encodeBson(value);
    out.byte(tag.BSON);
    out.varint(bytes.length);
    out.bytes(bytes);
  } else if (kind === "error") {
    const { name, message, stack, code } = value as Error & { code?: unknown };
    out.byte(tag.ERROR);
    writeText(out, String(name));
    writeText(out, String(message));
    writeText(out, typeof stack === "string" ? stack : "");
    try {
      writeAny(out, code, depth, batch);
    } catch (thrown) {
      throw Unwritable.within(thrown, value, "code");
    }
  } else {
    const name = classNameOf(value);
    const type = kind === "typed" ? tag.TYPED_ARRAYS.findIndex((known) => known.name === name) : -1;
    if (type < 0) throw new Unwritable(`an instance of ${name}`);
    const { buffer, byteOffset, byteLength } = value as Uint8Array;
    out.byte(tag.TYPED_ARRAY);
    out.byte(type);
    out.varint(byteLength);
    out.bytes(new Uint8Array(buffer, byteOffset, byteLength));
  }
}

export function writeBuffer(out: ByteWriter, bytes: Uint8Array): void {
  out.byte(tag.BUFFER);
  out.varint(bytes.length);
  out.bytes(bytes);
}
