import { MillraceError, show, usageError } from "../../base/errors.js";
import { MAX_DIGITS } from "./syntax.js";

/** The `bigints` option as a tree. Arrays are looked through: "bids.id" is the id of every bid. */
export interface BigintFields {
  readonly path: string;
  listed: boolean;
  readonly fields: Map<string, BigintFields>;
}

const INTEGER = new RegExp(`^-?\\d{1,${MAX_DIGITS}}$`);

export function bigintFields(paths: unknown): BigintFields {
  if (!Array.isArray(paths) || paths.some((path) => typeof path !== "string" || path.split(".").includes(""))) {
    throw usageError("BAD_OPTION", `bigints must list fields, such as ["id", "owner.id"], but is ${show(paths)}.`);
  }
  const root: BigintFields = { path: "", listed: false, fields: new Map() };
  for (const path of paths as string[]) {
    let node = root;
    for (const name of path.split(".")) {
      const child = node.fields.get(name) ?? { path, listed: false, fields: new Map() };
      node.fields.set(name, child);
      node = child;
    }
    node.listed = true;
  }
  return root;
}

/** Changes a freshly parsed value in place. A field that is missing or null stays so. */
export function convertBigints(value: unknown, node: BigintFields): unknown {
  if (value === null || typeof value === "bigint") return value;
  if (Array.isArray(value)) return value.map((item) => convertBigints(item, node));
  if (node.listed) {
    if (typeof value === "string" ? INTEGER.test(value) : Number.isSafeInteger(value)) return BigInt(value as string);
    throw new MillraceError(
      "SCHEMA_MISMATCH",
      `The field ${show(node.path)} is listed in bigints, but holds ${show(value)}, which is not an exact integer.`,
    );
  }
  if (typeof value !== "object") return value;
  const object = value as Record<string, unknown>;
  for (const [name, child] of node.fields) {
    if (Object.hasOwn(object, name)) object[name] = convertBigints(object[name], child);
  }
  return object;
}
