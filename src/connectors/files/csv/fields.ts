// Standard Schema can only validate a whole row. This file finds the fields of a row, each as something that can be shown
// one value. It says nothing of what they mean, which `meaning.ts` learns from their answers alone.
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { isSchema, issuePath, type Schema, tryValidate } from "../../../base/schema.js";
import { EXAMPLES, Meaning } from "./meaning.js";

type Result = StandardSchemaV1.Result<unknown>;
type Parts = ReadonlyMap<string, Schema<unknown>>;

export interface Field {
  readonly name: string;
  /** Whether a file must have this column. */
  readonly required: boolean;
  meaning(): Meaning;
}

/** One of the shapes that a row may have. Only a union has several. */
export interface Variant {
  readonly schema: Schema<unknown>;
  readonly fields: readonly Field[];
}

/** How Zod and Valibot hand out the schemas that a schema was built from. */
interface Composite {
  readonly type?: string;
  readonly shape?: object;
  readonly entries?: object;
  readonly options?: unknown;
  readonly unwrap?: () => unknown;
  readonly def?: Links;
  readonly _def?: Links;
}

interface Links extends Partial<Record<"in" | "innerType" | "schema" | "left" | "right", unknown>> {
  readonly options?: unknown;
  readonly effect?: { readonly type: string };
}

interface JsonSchema {
  readonly type?: unknown;
  readonly properties?: Record<string, JsonSchema>;
  readonly required?: string[];
}

export function variantsOf(schema: Schema<unknown>): Variant[] {
  const objects = objectsIn(schema) ?? [{ schema, parts: undefined }];
  return objects.map(({ schema, parts }) => {
    const described = jsonSchemaOf(schema);
    const properties = new Map(Object.entries(described?.properties ?? {}));
    const missing = new Set(answer(schema, {}).issues?.map((issue) => issuePath(issue)[0]));
    const names = parts ? [...parts.keys()] : properties.size > 0 ? [...properties.keys()] : namesAskedFor(schema);
    const inRow = askInRow(schema, names);
    const fields = names.map((name) => {
      const required = properties.has(name) ? (described?.required ?? []).includes(name) : missing.has(name);
      const part = parts?.get(name);
      return field(name, required, (value) => (part ? answer(part, value) : inRow(name, value, properties.get(name))));
    });
    return { schema, fields };
  });
}

/** The fields that a header is matched to. A file needs only the columns that every variant does. */
export function fieldsOf(variants: readonly Variant[]): Field[] {
  const byName = new Map<string, Field[]>();
  for (const one of variants.flatMap(({ fields }) => fields))
    byName.set(one.name, [...(byName.get(one.name) ?? []), one]);
  return Array.from(byName.values(), (alike) => ({
    ...alike[0],
    required: alike.length === variants.length && alike.every(({ required }) => required),
  }));
}

/** For a column that the schema doesn't name, but may have a say in, as a record has. */
export function unnamedField(schema: Schema<unknown>, name: string): Field {
  const inRow = askInRow(schema, []);
  return field(name, true, (value) => inRow(name, value));
}

function field(name: string, required: boolean, ask: (value: unknown) => Result): Field {
  let meaning: Meaning | undefined;
  return { name, required, meaning: () => (meaning ??= new Meaning(ask, required)) };
}

/** The object schemas that are the first to see a row. Undefined if code of the user's comes first, or they are hidden. */
function objectsIn(schema: unknown): { schema: Schema<unknown>; parts: Parts }[] | undefined {
  if (!isSchema(schema)) return undefined;
  const composite = schema as Composite;
  const links = composite.def ?? composite._def ?? {};
  const entries = Object.entries(composite.shape ?? composite.entries ?? {});
  if (entries.length > 0 && entries.every(([, part]) => isSchema(part))) return [{ schema, parts: new Map(entries) }];
  const options = links.left ? [links.left, links.right] : (composite.options ?? links.options);
  if (!Array.isArray(options)) {
    const inner = links.in ?? links.innerType ?? links.schema ?? composite.unwrap?.();
    return links.effect?.type === "preprocess" ? undefined : objectsIn(inner);
  }
  const members = options.map(objectsIn);
  if (!members.every((member) => member !== undefined)) return undefined;
  if (!links.left && composite.type !== "intersect") return members.flat();
  return members.reduce((left, right) =>
    left.flatMap((a) => right.map((b) => ({ schema, parts: new Map([...a.parts, ...b.parts]) }))),
  );
}

/**
 * Asks a field through its row. What the field makes of a value shows only if the rest of the row is valid, so the other
 * fields get examples that they accept. Failing that, a JSON Schema may say that text is only being coerced.
 */
function askInRow(schema: Schema<unknown>, names: readonly string[]) {
  let rest: Record<string, unknown> | undefined;
  const about = (name: string, { issues }: Result) =>
    issues?.filter((issue) => issue === THROWN || issuePath(issue)[0] === name) ?? [];
  const example = (name: string) =>
    EXAMPLES.find((value) => about(name, answer(schema, { [name]: value })).length === 0);
  return (name: string, value: unknown, described?: JsonSchema): Result => {
    rest ??= Object.fromEntries(names.map((other) => [other, example(other) ?? ""]));
    const result = answer(schema, { ...rest, [name]: value });
    const issues = about(name, result);
    if (issues.length > 0) return { issues };
    if (!result.issues && name in Object(result.value)) return { value: (result.value as typeof rest)[name] };
    const type = described?.type === "integer" ? "number" : described?.type;
    const isCoerced = (type === "number" || type === "boolean") && value !== undefined && typeof value !== type;
    return isCoerced ? { issues: [THROWN] } : { value };
  };
}

const THROWN: StandardSchemaV1.Issue = { message: "The schema threw" };

/** The user's own code in a schema may throw on a value that it was not written for. */
export function answer(schema: Schema<unknown>, value: unknown): Result {
  try {
    return tryValidate(schema, value);
  } catch {
    return { issues: [THROWN] };
  }
}

function jsonSchemaOf(schema: Schema<unknown>): JsonSchema | undefined {
  const { jsonSchema } = schema["~standard"] as Partial<StandardJSONSchemaV1.Props>;
  try {
    return jsonSchema?.input({ target: "draft-2020-12", libraryOptions: { unrepresentable: "any" } });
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
  const { issues } = answer(schema, new Proxy({}, { get: note, has: (target, name) => note(target, name) ?? false }));
  for (const issue of issues ?? []) note({}, issuePath(issue)[0]);
  return [...names];
}
