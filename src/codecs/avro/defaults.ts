// avsc holds a union's default to its first branch. Since Avro 1.12 it is of the first branch that it fits.
import { ByteWriter } from "../byte-writer.js";
import { Unwritable } from "../unwritable.js";
import { type AvroField, type AvroType, kindOf } from "./type.js";
import { refuse, WRITE_PRIMITIVE, writeLong } from "./write-primitive.js";

/** The fields that have a default, with the JSON value that their schema gives. */
export type Defaults = ReadonlyMap<AvroField, unknown>;

/** Undefined if the default doesn't fit the field's type. */
export function encodeDefault(field: AvroField, defaults: Defaults): Buffer | undefined {
  for (const lenient of [false, true]) {
    const writer = new DefaultWriter(defaults, lenient);
    if (writer.attempt(() => writer.defaultOf(field))) return writer.out.take();
  }
  return undefined;
}

class DefaultWriter {
  readonly out = new ByteWriter(32);
  /** A record's default may leave out fields that have their own, which must not lead back to it. */
  private readonly open = new Set<AvroField>();

  /** If it is `lenient`, it takes what other libraries do: numbers in quotes, and any characters as bytes. */
  constructor(
    private readonly defaults: Defaults,
    private readonly lenient: boolean,
  ) {}

  /** Leaves nothing behind if it fails. */
  attempt(write: () => void): boolean {
    const start = this.out.length;
    try {
      write();
      return true;
    } catch (error) {
      if (!(error instanceof Unwritable)) throw error;
      this.out.length = start;
      return false;
    }
  }

  defaultOf(field: AvroField): void {
    if (!this.defaults.has(field) || this.open.has(field)) refuse(undefined, "a default");
    this.open.add(field);
    try {
      this.write(field.type, this.defaults.get(field));
    } finally {
      this.open.delete(field);
    }
  }

  private write(type: AvroType, value: unknown): void {
    const { out } = this;
    const kind = kindOf(type);
    if (kind === "union") {
      const fits = (branch: AvroType, index: number): boolean =>
        this.attempt(() => {
          writeLong(index, out);
          this.write(branch, value);
        });
      if (!type.types.some(fits)) refuse(value, "one of its branches");
    } else if (kind === "record") {
      const record = fieldsOf(value);
      for (const field of type.fields) {
        if (Object.hasOwn(record, field.name)) this.write(field.type, record[field.name]);
        else this.defaultOf(field);
      }
    } else if (kind === "array") {
      this.block(Array.isArray(value) ? value : refuse(value, "an array"), (item) => this.write(type.itemsType, item));
    } else if (kind === "map") {
      this.block(Object.entries(fieldsOf(value)), ([key, item]) => {
        WRITE_PRIMITIVE.string(key, out);
        this.write(type.valuesType, item);
      });
    } else if (kind === "enum") {
      const index = type.symbols.indexOf(value as string);
      writeLong(index < 0 ? refuse(value, "a symbol") : index, out);
    } else if (kind === "fixed") {
      const bytes = this.bytesOf(value);
      out.bytes(bytes.length === type.size ? bytes : refuse(value, `${type.size} bytes`));
    } else WRITE_PRIMITIVE[kind](this.primitiveOf(kind, value), out);
  }

  private block<Item>(items: readonly Item[], write: (item: Item) => void): void {
    if (items.length > 0) writeLong(items.length, this.out);
    for (const item of items) write(item);
    this.out.byte(0);
  }

  private primitiveOf(kind: string, value: unknown): unknown {
    const isQuoted = (pattern: RegExp): boolean => this.lenient && typeof value === "string" && pattern.test(value);
    if (kind === "bytes") return this.bytesOf(value);
    if (kind === "long" && (Number.isInteger(value) || isQuoted(/^-?\d+$/))) return BigInt(value as number | string);
    const isReal = kind === "float" || kind === "double";
    return isReal && (typeof value === "bigint" || isQuoted(/^(?:NaN|-?Infinity)$/)) ? Number(value) : value;
  }

  private bytesOf(value: unknown): Buffer {
    if (typeof value !== "string" || (!this.lenient && /[\u0100-\uffff]/.test(value))) refuse(value, "bytes as text");
    return Buffer.from(value, "latin1");
  }
}

function fieldsOf(value: unknown): Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value)) refuse(value, "an object");
  return value as Record<string, unknown>;
}
