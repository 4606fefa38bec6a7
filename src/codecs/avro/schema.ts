import avsc from "avsc";
import { toError, usageError } from "../../base/errors.js";
import { parseJson } from "../json/parse.js";

/** The public face of an `avsc` type. Which fields it has depends on its `typeName`. */
export interface AvroType {
  readonly typeName: string;
  readonly name?: string;
  readonly branchName: string;
  readonly aliases?: readonly string[];
  readonly fields: readonly AvroField[];
  readonly types: readonly AvroType[];
  readonly itemsType: AvroType;
  readonly valuesType: AvroType;
  readonly symbols: readonly string[];
  readonly default?: string;
  readonly size: number;
  toBuffer(value: unknown): Buffer;
}

export interface AvroField {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly type: AvroType;
  defaultValue(): unknown;
}

/** Lets a default be any 64-bit integer. */
const exactLong = avsc.types.LongType.__with({
  fromJSON: BigInt,
  toJSON: (value: bigint) => value,
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer(value: bigint) {
    const bytes = Buffer.alloc(8);
    bytes.writeBigInt64LE(value);
    return bytes;
  },
  isValid: (value: unknown) => typeof value === "bigint",
  compare: (a: bigint, b: bigint) => Math.sign(Number(a - b)),
});

/**
 * Parses the last text; those before it define names for it. A writer's defaults play no part in reading, and
 * registries hold many schemas with invalid ones, so `defaults: false` drops them.
 */
export function parseSchema(texts: readonly string[], what: string, { defaults }: { defaults: boolean }): AvroType {
  const typeHook = (schema: unknown) => {
    const { type = schema, fields } = schema as { type?: unknown; fields?: { default?: unknown }[] };
    if (!defaults && Array.isArray(fields)) for (const field of fields) field.default = undefined;
    return type === "long" ? exactLong : undefined;
  };
  const registry = Object.create(null);
  try {
    const types = texts.map((text) =>
      avsc.Type.forSchema(parseJson(Buffer.from(text)) as avsc.Schema, { registry, typeHook, wrapUnions: true }),
    );
    return types.at(-1) as unknown as AvroType;
  } catch (error) {
    if (error instanceof EvalError) throw usageError("NO_CODE_GENERATION", "Avro needs code generation, which is off.");
    throw usageError("BAD_SCHEMA", `${what} is not a valid Avro schema: ${toError(error).message.slice(0, 300)}`);
  }
}

const ALIASES: Record<string, string> = { "abstract:long": "long", "union:wrapped": "union", error: "record" };

/** The name that the specification has for the type's kind. */
export function kindOf(type: AvroType): string {
  return ALIASES[type.typeName] ?? type.typeName;
}

/** The encoded default, if the field has one. */
export function defaultBytes(field: AvroField): Buffer | undefined {
  const value = field.defaultValue();
  return value === undefined ? undefined : field.type.toBuffer(value);
}

const FORMS: Record<string, string> = {
  int: "number",
  long: "number",
  float: "number",
  double: "number",
  enum: "string",
  fixed: "bytes",
  record: "object",
  map: "object",
};

/** What a value of the type looks like in JavaScript. */
export function formOf(type: AvroType): string {
  return FORMS[kindOf(type)] ?? kindOf(type);
}

/** If two branches look alike, a value that isn't null is wrapped as `{ [branch name]: value }`. */
export function isWrapped(union: AvroType): boolean {
  return new Set(union.types.map(formOf)).size < union.types.length;
}
