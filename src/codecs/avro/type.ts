import type { LogicalType } from "./logical-type.js";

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
}

export interface AvroField {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly type: AvroType;
}

/** What avsc doesn't keep. Its types and fields are frozen, so it is kept beside them. */
export const logicalTypes = new WeakMap<AvroType, LogicalType>();
export const encodedDefaults = new WeakMap<AvroField, Buffer>();

const ALIASES: Record<string, string> = { "union:wrapped": "union", error: "record" };

/** The name that the specification has for the type's kind. */
export function kindOf(type: AvroType): string {
  return ALIASES[type.typeName] ?? type.typeName;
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
