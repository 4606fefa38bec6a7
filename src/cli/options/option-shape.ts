import type { Schema } from "../../base/schema.js";

/** The names that a schema knows. A value that is no object, or that can't be looked into, has none and is open. */
export interface OptionShape {
  readonly fields: ReadonlyMap<string, OptionShape>;
  /** Whether other names are allowed too. */
  readonly open: boolean;
  readonly item?: OptionShape;
}

export const ANY_SHAPE: OptionShape = { fields: new Map(), open: true };

/** Ends a schema that refers to itself. */
const MAX_DEPTH = 16;

interface JsonSchema {
  type?: string;
  properties?: Record<string, JsonSchema>;
  additionalProperties?: unknown;
  items?: JsonSchema;
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  allOf?: JsonSchema[];
}

/** The objects of a library that gives no JSON Schema: Valibot, Zod Mini and Zod 3. */
interface SchemaObject {
  type?: string;
  entries?: Record<string, SchemaObject>;
  shape?: Record<string, SchemaObject>;
  wrapped?: SchemaObject;
  item?: SchemaObject;
  def?: { innerType?: SchemaObject; catchall?: unknown };
  _def?: { innerType?: SchemaObject; unknownKeys?: string };
}

/** Standard Schema only validates, so the names come from its JSON Schema extension, else from the schema's own fields. */
export function shapeOf(schema: Schema<unknown> | undefined): OptionShape {
  if (schema === undefined) return ANY_SHAPE;
  const { jsonSchema } = schema["~standard"] as { jsonSchema?: { input(options: object): JsonSchema } };
  try {
    const options = { target: "draft-2020-12", libraryOptions: { unrepresentable: "any", fallback: () => ({}) } };
    if (jsonSchema) return fromJsonSchema(jsonSchema.input(options));
  } catch {
    // Some schemas have no JSON form, such as one with a bigint as a default.
  }
  return fromObject(schema as SchemaObject, 0);
}

function fromJsonSchema(schema: JsonSchema): OptionShape {
  const branches = (schema.anyOf ?? schema.oneOf ?? schema.allOf)?.filter(({ type }) => type !== "null");
  if (branches?.length) return branches.map(fromJsonSchema).reduce(unite);
  if (!schema.properties) return { ...ANY_SHAPE, item: schema.items ? fromJsonSchema(schema.items) : undefined };
  const fields = Object.entries(schema.properties).map(([name, field]) => [name, fromJsonSchema(field)] as const);
  return { fields: new Map(fields), open: Boolean(schema.additionalProperties) };
}

function unite(a: OptionShape, b: OptionShape): OptionShape {
  const fields = new Map(a.fields);
  for (const [name, field] of b.fields) {
    const other = fields.get(name);
    fields.set(name, other ? unite(other, field) : field);
  }
  return { fields, open: a.open || b.open, item: a.item && b.item ? unite(a.item, b.item) : (a.item ?? b.item) };
}

function fromObject(schema: SchemaObject, depth: number): OptionShape {
  if (depth > MAX_DEPTH) return ANY_SHAPE;
  const inner = schema.wrapped ?? schema.def?.innerType ?? schema._def?.innerType;
  if (inner) return fromObject(inner, depth + 1);
  const entries = schema.shape ?? schema.entries;
  if (typeof entries !== "object") return { ...ANY_SHAPE, item: schema.item && fromObject(schema.item, depth + 1) };
  const fields = Object.entries(entries).map(([name, field]) => [name, fromObject(field, depth + 1)] as const);
  const loose = schema.type === "loose_object" || schema.type === "object_with_rest";
  return {
    fields: new Map(fields),
    open: loose || schema.def?.catchall !== undefined || schema._def?.unknownKeys === "passthrough",
  };
}

/** The path of every option that the schema knows. A section is not one itself. */
export function optionPaths(shape: OptionShape): string[][] {
  return [...shape.fields].flatMap(([name, field]) =>
    field.fields.size === 0 ? [[name]] : optionPaths(field).map((path) => [name, ...path]),
  );
}
