import { show } from "../../base/errors.js";
import type { ByteWriter } from "../byte-writer.js";
import type { Write } from "../encode-with.js";
import { Unwritable } from "../unwritable.js";
import { MAX_DEPTH } from "./input.js";
import { type AvroType, encodedDefaults, formOf, isWrapped, kindOf } from "./type.js";
import { refuse, WRITE_PRIMITIVE, writeLong } from "./write-primitive.js";

type WriteValue = (value: unknown, out: ByteWriter, depth: number) => void;

export function avroWriter(type: AvroType): Write<unknown> {
  const write = writerOf(type, new Map());
  return (value, out) => write(value, out, 0);
}

function writerOf(type: AvroType, records: Map<AvroType, WriteValue>): WriteValue {
  const kind = kindOf(type);
  if (kind === "record") return records.get(type) ?? recordWriter(type, records);
  if (kind === "union") return unionWriter(type, records);
  if (kind === "array") return arrayWriter(writerOf(type.itemsType, records));
  if (kind === "map") return mapWriter(writerOf(type.valuesType, records));
  if (kind === "fixed") {
    return (value, out) =>
      value instanceof Uint8Array && value.length === type.size
        ? out.bytes(value)
        : refuse(value, `${type.size} bytes`);
  }
  if (kind !== "enum") return WRITE_PRIMITIVE[kind];
  const indexes = new Map<unknown, number>(type.symbols.map((symbol, index) => [symbol, index]));
  return (value, out) => writeLong(indexes.get(value) ?? refuse(value, `one of ${show(type.symbols)}`), out);
}

function recordWriter(type: AvroType, records: Map<AvroType, WriteValue>): WriteValue {
  const writeRecord: WriteValue = (value, out, depth) => {
    // A Map's entries are not fields, so each would be lost to a default.
    if (formOfValue(value) !== "object" || value instanceof Map) refuse(value, `the record ${type.name}`);
    if (depth === MAX_DEPTH) throw Unwritable.tooDeep(MAX_DEPTH);
    const record = value as Record<string, unknown>;
    let i = 0;
    try {
      for (; i < fields.length; i++) {
        const { name, write, fallback, inherited } = fields[i];
        const field = inherited && !Object.hasOwn(record, name) ? undefined : record[name];
        if (field === undefined && fallback) out.bytes(fallback);
        else write(field, out, depth + 1);
      }
    } catch (error) {
      throw Unwritable.within(error, record, fields[i].name);
    }
  };
  records.set(type, writeRecord);
  const fields = type.fields.map((field) => ({
    name: field.name,
    write: writerOf(field.type, records),
    fallback: encodedDefaults.get(field),
    inherited: field.name in Object.prototype,
  }));
  return writeRecord;
}

function unionWriter(union: AvroType, records: Map<AvroType, WriteValue>): WriteValue {
  const wrapped = isWrapped(union);
  const branches = new Map(
    union.types.map((type, index) => [
      wrapped ? type.branchName : formOf(type),
      { index, write: writerOf(type, records) },
    ]),
  );
  const names = union.types.map((type) => type.branchName).join(", ");
  const wanted = wrapped ? `an object with one field, named for its branch: ${names}` : `one of ${names}`;
  return (value, out, depth) => {
    const form = formOfValue(value);
    const entries = wrapped && form === "object" ? Object.entries(value as object) : undefined;
    if (wrapped && form !== "null" && entries?.length !== 1) refuse(value, wanted);
    const branch = branches.get(entries ? entries[0][0] : form) ?? refuse(value, wanted);
    writeLong(branch.index, out);
    branch.write(entries ? entries[0][1] : value, out, depth);
  };
}

function formOfValue(value: unknown): string {
  if (value === null || value === undefined) return "null";
  if (typeof value !== "object") return typeof value === "bigint" ? "number" : typeof value;
  if (value instanceof Uint8Array) return "bytes";
  if (value instanceof Date) return "date";
  return Symbol.iterator in value && !(value instanceof Map) ? "array" : "object";
}

function arrayWriter(writeItem: WriteValue): WriteValue {
  return (value, out, depth) => {
    if (formOfValue(value) !== "array") refuse(value, "an array");
    const items = Array.isArray(value) ? value : Array.from(value as Iterable<unknown>);
    if (items.length > 0) writeLong(items.length, out);
    let i = 0;
    try {
      for (; i < items.length; i++) writeItem(items[i], out, depth);
    } catch (error) {
      throw Unwritable.within(error, items, i);
    }
    out.byte(0);
  };
}

function mapWriter(writeValue: WriteValue): WriteValue {
  return (value, out, depth) => {
    if (formOfValue(value) !== "object") refuse(value, "an object or a Map");
    const entries = value instanceof Map ? [...value] : Object.entries(value as object);
    if (entries.length > 0) writeLong(entries.length, out);
    for (const [key, entry] of entries) {
      try {
        WRITE_PRIMITIVE.string(key, out);
        writeValue(entry, out, depth);
      } catch (error) {
        throw Unwritable.within(error, value as object, String(key));
      }
    }
    out.byte(0);
  };
}
