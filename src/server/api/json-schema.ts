// JSON Schemas that carry their TypeScript type, so that the server, the dashboard and the OpenAPI description agree.
export interface JsonSchema<T> {
  readonly json: Readonly<Record<string, unknown>>;
  readonly isOptional?: boolean;
  /** Never set. */
  readonly type?: [T];
}

export type TypeOf<S> = S extends JsonSchema<infer T> ? T : never;

type Fields = Readonly<Record<string, JsonSchema<unknown>>>;
type OptionalNames<F> = { [Name in keyof F]: undefined extends TypeOf<F[Name]> ? Name : never }[keyof F];
type ObjectOf<F> = { readonly [Name in Exclude<keyof F, OptionalNames<F>>]: TypeOf<F[Name]> } & {
  readonly [Name in OptionalNames<F>]?: TypeOf<F[Name]>;
};

export const string = (description?: string): JsonSchema<string> => ({ json: { type: "string", description } });
export const number = (description?: string): JsonSchema<number> => ({ json: { type: "number", description } });
export const boolean = (description?: string): JsonSchema<boolean> => ({ json: { type: "boolean", description } });
export const anything = (description?: string): JsonSchema<unknown> => ({ json: { description }, isOptional: true });

export function choice<const T extends string>(choices: readonly T[], description?: string): JsonSchema<T> {
  return { json: { type: "string", enum: choices, description } };
}

export function optional<T>({ json }: JsonSchema<T>): JsonSchema<T | undefined> {
  return { json, isOptional: true };
}

export function array<T>(items: JsonSchema<T>, description?: string): JsonSchema<readonly T[]> {
  return { json: { type: "array", items: items.json, description } };
}

export function object<F extends Fields>(fields: F): JsonSchema<ObjectOf<F>> {
  const properties = Object.fromEntries(Object.entries(fields).map(([name, { json }]) => [name, json]));
  const required = Object.keys(fields).filter((name) => !fields[name].isOptional);
  return { json: { type: "object", properties, required } };
}
