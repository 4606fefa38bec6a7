import type { StandardSchemaV1 } from "@standard-schema/spec";
import { MillraceError, usageError } from "./errors.js";

/** Any Standard Schema: Zod, Valibot, ArkType. */
export type Schema<Output> = StandardSchemaV1<unknown, Output>;

export function isSchema(value: unknown): value is Schema<unknown> {
  return (typeof value === "object" || typeof value === "function") && value !== null && "~standard" in value;
}

export function tryValidate<T>(schema: Schema<T>, value: unknown): StandardSchemaV1.Result<T> {
  const result = schema["~standard"].validate(value);
  if (result instanceof Promise) {
    result.catch(() => {});
    throw usageError("ASYNC_SCHEMA", "The schema is asynchronous; move its asynchronous checks to a mapAsync step.");
  }
  return result;
}

export function validate<T>(schema: Schema<T>, value: unknown): T {
  const result = tryValidate(schema, value);
  if (result.issues) throw new MillraceError("SCHEMA_MISMATCH", describeIssues(result.issues));
  return result.value;
}

export function issuePath(issue: StandardSchemaV1.Issue): string[] {
  return (issue.path ?? []).map((part) => String(typeof part === "object" ? part.key : part));
}

export function describeIssues(issues: readonly StandardSchemaV1.Issue[]): string {
  const shown = issues
    .slice(0, 3)
    .map((issue) => [issuePath(issue).join("."), issue.message].filter(Boolean).join(": "));
  return shown.join("; ") + (issues.length > 3 ? `; and ${issues.length - 3} more` : "");
}
