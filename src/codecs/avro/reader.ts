// avsc parses the schemas, but doesn't read the bytes: it repairs bad UTF-8 in silence, believes any count in damaged
// data, and allocates a buffer for each exact long.
import { generate, literalKey } from "../generate.js";
import type { Read } from "../registry/registry-codec.js";
import { setField } from "../value/kind.js";
import { AvroInput } from "./input.js";
import { canConvert, converter, schemaMismatch } from "./logical-type.js";
import { type AvroField, type AvroType, encodedDefaults, isWrapped, kindOf, logicalTypes } from "./type.js";

type ReadValue = (input: AvroInput) => unknown;

const PRIMITIVES: Record<string, ReadValue> = {
  null: () => null,
  boolean: (input) => input.boolean(),
  int: (input) => input.int(),
  long: (input) => input.long(),
  float: (input) => input.float(),
  double: (input) => input.double(),
  string: (input) => input.string(),
  bytes: (input) => input.bytes(),
};

/** What a writer's type may also be read as. */
const PROMOTIONS: Record<string, readonly string[]> = {
  int: ["long", "float", "double"],
  long: ["float", "double"],
  float: ["double"],
  string: ["bytes"],
  bytes: ["string"],
};

/** Reads what `writer` wrote as values of `reader`, by the specification's rules of schema resolution. */
export function avroReader(writer: AvroType, reader: AvroType): Read<unknown> {
  const read = new Resolution().resolve(writer, reader, "the value");
  return (bytes, start, end) => {
    const input = new AvroInput(bytes, start, end);
    const value = read(input);
    input.finish();
    return value;
  };
}

class Resolution {
  /** Entered before their fields are resolved, since a record may hold itself. */
  private readonly records: { writer: AvroType; reader: AvroType; read?: ReadValue }[] = [];

  resolve(writer: AvroType, reader: AvroType, place: string): ReadValue {
    if (kindOf(writer) === "union") {
      const branches = writer.types.map((branch) => this.resolve(branch, reader, place));
      return (input) => input.choice(branches)(input);
    }
    if (kindOf(reader) === "union") return this.intoUnion(writer, reader, place);
    if (!keepsMeaning(writer, reader) || !(isSame(writer, reader) || isPromotion(writer, reader)))
      return mismatch(`${place} was written as ${nameOf(writer)}, not ${nameOf(reader)}`);
    const read = this.underlying(writer, reader, place);
    const [from, to] = [logicalTypes.get(writer), logicalTypes.get(reader)];
    const convert = from && to && converter(from, to, place, reader.size);
    return convert ? (input) => convert(read(input)) : read;
  }

  private underlying(writer: AvroType, reader: AvroType, place: string): ReadValue {
    const kind = kindOf(writer);
    if (isPromotion(writer, reader)) return promoted(kind, kindOf(reader));
    if (kind === "record") return this.record(writer, reader);
    if (kind === "array") return arrayOf(this.resolve(writer.itemsType, reader.itemsType, place));
    if (kind === "map") return mapOf(this.resolve(writer.valuesType, reader.valuesType, place));
    if (kind === "fixed") return (input) => input.bytes(writer.size);
    if (kind !== "enum") return PRIMITIVES[kind];
    const symbols = writer.symbols.map((written) => {
      const symbol = reader.symbols.includes(written) ? written : reader.default;
      return symbol ?? mismatch(`${reader.name} has no symbol ${written}, and no default`);
    });
    return (input) => {
      const symbol = input.choice(symbols);
      return typeof symbol === "string" ? symbol : symbol(input);
    };
  }

  private intoUnion(writer: AvroType, union: AvroType, place: string): ReadValue {
    const candidates = union.types.filter((type) => keepsMeaning(writer, type));
    const branch =
      candidates.find((type) => type.branchName === writer.branchName) ??
      candidates.find((type) => isSame(writer, type)) ??
      candidates.find((type) => isPromotion(writer, type));
    if (!branch) return mismatch(`${place} was written as ${nameOf(writer)}, which its union lacks`);
    const read = this.resolve(writer, branch, place);
    const name = branch.branchName;
    return isWrapped(union) && name !== "null" ? (input) => ({ [name]: read(input) }) : read;
  }

  private record(writer: AvroType, reader: AvroType): ReadValue {
    const known = this.records.find((record) => record.writer === writer && record.reader === reader);
    if (known) return known.read ?? ((input) => (known.read as ReadValue)(input));
    const record: (typeof this.records)[number] = { writer, reader };
    this.records.push(record);
    const targets = writer.fields.map(
      ({ name }) =>
        reader.fields.find((field) => field.name === name) ??
        reader.fields.find(
          (field) => field.aliases.includes(name) && !writer.fields.some((f) => f.name === field.name),
        ),
    );
    const absent = reader.fields.filter((field) => !targets.includes(field));
    // A field that the reader lacks is read as it was written, and dropped.
    const reads = [
      ...writer.fields.map(({ name, type }, i) =>
        this.resolve(type, targets[i]?.type ?? type, `${writer.name}.${name}`),
      ),
      ...absent.map((field) => this.defaultOf(field, `${reader.name}.${field.name}`)),
    ];
    const sources = [...targets, ...absent];
    // Spelled out, each call has one target that V8 can inline, and the record is built in one go.
    record.read = generate<ReadValue>(
      `${reads.map((_, i) => `const read${i} = reads[${i}];`).join("")}
      return (input) => {
        input.enter();
        ${reads.map((_, i) => `const value${i} = read${i}(input);`).join("")}
        input.leave();
        return { ${reader.fields.map((field) => `${literalKey(field.name)}: value${sources.indexOf(field)}`)} };
      };`,
      { reads },
    );
    return record.read as ReadValue;
  }

  private defaultOf(field: AvroField, place: string): ReadValue {
    const bytes = encodedDefaults.get(field);
    if (!bytes) return mismatch(`${place} was not written, and has no default`);
    const read = this.resolve(field.type, field.type, place);
    // Decoded anew each time, so that no two records share an array.
    return () => read(new AvroInput(bytes, 0, bytes.length));
  }
}

function isSame(writer: AvroType, reader: AvroType): boolean {
  if (kindOf(writer) !== kindOf(reader) || writer.size !== reader.size) return false;
  const unqualified = (name = "") => name.slice(name.lastIndexOf(".") + 1);
  return [reader.name, ...(reader.aliases ?? [])].some((name) => unqualified(name) === unqualified(writer.name));
}

/** A logical type may be added to a type or taken off it, but a number's bytes are never text. */
function keepsMeaning(writer: AvroType, reader: AvroType): boolean {
  const [from, to] = [logicalTypes.get(writer), logicalTypes.get(reader)];
  if (from && to) return canConvert(from, to);
  return !(from ?? to)?.family.endsWith("decimal") || kindOf(writer) === kindOf(reader);
}

function nameOf(type: AvroType): string {
  const logical = logicalTypes.get(type);
  return logical ? `${logical.name} in ${type.branchName}` : type.branchName;
}

function isPromotion(writer: AvroType, reader: AvroType): boolean {
  return PROMOTIONS[kindOf(writer)]?.includes(kindOf(reader)) ?? false;
}

function promoted(from: string, to: string): ReadValue {
  if (to === "string" || to === "bytes") return PRIMITIVES[to];
  const read = PRIMITIVES[from];
  return to === "float" ? (input) => Math.fround(Number(read(input))) : (input) => Number(read(input));
}

/** Only a record that gets here fails: others may take another branch of a union. */
function mismatch(cause: string): ReadValue {
  return () => {
    throw schemaMismatch(cause);
  };
}

function arrayOf(readItem: ReadValue): ReadValue {
  return (input) => {
    const items: unknown[] = [];
    for (let left = input.block(); left > 0; left = left - 1 || input.block()) items.push(readItem(input));
    return items;
  };
}

function mapOf(readValue: ReadValue): ReadValue {
  return (input) => {
    const map = {};
    for (let left = input.block(); left > 0; left = left - 1 || input.block()) {
      setField(map, input.string(), readValue(input));
    }
    return map;
  };
}
