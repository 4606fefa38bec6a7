import avsc from "avsc";
import { show, toError, usageError } from "../../base/errors.js";
import { parseJson } from "../json/parse.js";
import { encodeDefault } from "./defaults.js";
import { logicalTypeOf } from "./logical-type.js";
import { type AvroField, type AvroType, encodedDefaults, logicalTypes } from "./type.js";

/**
 * Parses the last text; those before it define names for it. A writer's defaults play no part in reading, and
 * registries hold many schemas with invalid ones, so `defaults: false` drops them.
 */
export function parseSchema(texts: readonly string[], what: string, { defaults }: { defaults: boolean }): AvroType {
  const given = new Map<AvroField, unknown>();
  const options = { registry: Object.create(null), typeHook: annotating(given), wrapUnions: true };
  try {
    const types = texts.map((text) => avsc.Type.forSchema(parseJson(Buffer.from(text)) as avsc.Schema, options));
    for (const [field, value] of defaults ? given : []) {
      const bytes = encodeDefault(field, given);
      if (!bytes) throw new Error(`the default ${show(value)} doesn't fit the type of the field ${field.name}`);
      encodedDefaults.set(field, bytes);
    }
    return types.at(-1) as unknown as AvroType;
  } catch (error) {
    if (error instanceof EvalError) throw usageError("NO_CODE_GENERATION", "Avro needs code generation, which is off.");
    throw usageError("BAD_SCHEMA", `${what} is not a valid Avro schema: ${toError(error).message.slice(0, 300)}`);
  }
}

/** A hook that notes each type's logical type, and takes its fields' defaults away from avsc and into `given`. */
function annotating(given: Map<AvroField, unknown>): avsc.ForSchemaOptions["typeHook"] {
  const seen = new Set<unknown>();
  return (schema, options) => {
    if (typeof schema !== "object" || seen.has(schema)) return undefined;
    seen.add(schema);
    const { fields } = schema as { fields?: unknown };
    const values = (Array.isArray(fields) ? fields : []).map((field: { default?: unknown }) => {
      const value = field.default;
      field.default = undefined;
      return value;
    });
    const parsed = avsc.Type.forSchema(schema, options);
    const type = parsed as unknown as AvroType;
    for (const [i, field] of (type.fields ?? []).entries()) if (values[i] !== undefined) given.set(field, values[i]);
    const logical = logicalTypeOf(schema as Record<string, unknown>);
    if (logical) logicalTypes.set(type, logical);
    return parsed;
  };
}
