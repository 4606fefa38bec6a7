import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { issuePath, type Schema, tryValidate } from "../../../base/schema.js";

export type CellType = "text" | "number" | "bigint" | "boolean" | "date";

/** What a schema wants in one field. */
export interface Field {
  readonly name: string;
  readonly type: CellType;
  /** Whether a file must have this column. */
  readonly required: boolean;
  /** What an empty cell becomes. If this is left out, an empty cell is "" for text and an error otherwise. */
  readonly empty?: { readonly value: null | undefined };
}

interface JsonSchema {
  readonly type?: string | string[];
  readonly anyOf?: JsonSchema[];
  readonly oneOf?: JsonSchema[];
  readonly properties?: Record<string, JsonSchema>;
  readonly required?: string[];
}

/**
 * Standard Schema has no way to list fields. Its JSON Schema extension has, but not every library offers it and it has
 * no dates or bigints, so the rest is learnt by showing the schema wrong values and reading its complaints.
 */
export function fieldsOf(schema: Schema<unknown>): Field[] {
  const described = jsonSchemaOf(schema);
  const properties = new Map(Object.entries(described?.properties ?? {}));
  const missing = new Set(complaints(schema, {})?.map((issue) => issuePath(issue)[0]));
  const names = properties.size > 0 ? [...properties.keys()] : namesAskedFor(schema);
  return names.map((name) => {
    const about = (value: unknown) =>
      complaints(schema, { [name]: value })?.filter((issue) => issuePath(issue)[0] === name);
    const accepts = (value: unknown) => about(value)?.length === 0;
    const property = properties.get(name);
    const types = typesOf(property);
    const type = typeFromJsonSchema(types) ?? typeFromComplaints(about({}) ?? []);
    const required = property ? (described?.required ?? []).includes(name) : missing.has(name);
    // A coercing schema accepts null too, and makes it 0.
    const nullable = property ? types.includes("null") : accepts(null);
    const keepsEmptyText = type === "text" && (about("")?.length ?? 0) === 0;
    if (keepsEmptyText || (required && !nullable)) return { name, type, required };
    return { name, type, required, empty: { value: nullable ? null : undefined } };
  });
}

function jsonSchemaOf(schema: Schema<unknown>): JsonSchema | undefined {
  const { jsonSchema } = schema["~standard"] as Partial<StandardJSONSchemaV1.Props>;
  try {
    return jsonSchema?.input({ target: "draft-2020-12", libraryOptions: { unrepresentable: "any" } });
  } catch {
    return undefined;
  }
}

/** Undefined if the user's own code in the schema throws on the value. */
function complaints(schema: Schema<unknown>, value: unknown): readonly StandardSchemaV1.Issue[] | undefined {
  try {
    return tryValidate(schema, value).issues ?? [];
  } catch {
    return undefined;
  }
}

function namesAskedFor(schema: Schema<unknown>): string[] {
  const names = new Set<string>();
  const note = (_: object, name: string | symbol) => {
    if (typeof name === "string" && name !== "then" && !(name in Object.prototype)) names.add(name);
    return undefined;
  };
  const issues = complaints(schema, new Proxy({}, { get: note, has: (target, name) => note(target, name) ?? false }));
  for (const issue of issues ?? []) note({}, issuePath(issue)[0]);
  return [...names];
}

function typesOf(property: JsonSchema | undefined): string[] {
  return [property?.type ?? [], ...(property?.anyOf ?? property?.oneOf ?? []).map(typesOf)].flat();
}

function typeFromJsonSchema(types: readonly string[]): CellType | undefined {
  if (types.includes("string")) return "text";
  if (types.includes("number") || types.includes("integer")) return "number";
  return types.includes("boolean") ? "boolean" : undefined;
}

/** Zod, Valibot and ArkType all put what they wanted in `expected`. */
function typeFromComplaints(issues: readonly StandardSchemaV1.Issue[]): CellType {
  const expected = String((issues[0] as { expected?: unknown } | undefined)?.expected).toLowerCase();
  if (/^\(?-?[\d.]+( \| -?[\d.]+)*\)?$/.test(expected)) return "number";
  const match = /^(?:an? )?(number|bigint|boolean|date)\b/.exec(expected);
  return match && !expected.includes("string") ? (match[1] as CellType) : "text";
}
