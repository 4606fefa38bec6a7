import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";

const source = resolve(import.meta.dirname, "../../src");

/** A code is a literal, or a choice of two, at the start of a call that makes an error. HTTP puts its status first. */
const CODE_IN_CALL =
  /\b(?:MillraceError|usageError|HttpError|fatal|failure|super)\(\s*(?:\d+,\s*|[^`,;]*?\?\s*)?"([A-Z][A-Z\d_]+)"(?:\s*:\s*"([A-Z][A-Z\d_]+)")?/g;

/** Every error code that the source can raise, sorted. */
export function errorCodes(): string[] {
  const codes = readdirSync(source, { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".ts"))
    .flatMap((file) => [...readFileSync(join(source, file), "utf8").matchAll(CODE_IN_CALL)])
    .flatMap((match) => match.slice(1).filter(Boolean));
  return [...new Set(codes)].sort();
}
