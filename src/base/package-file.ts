import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

/** A file of the installed package, such as "dist/loader/hooks.entry.js". The caller may be in any bundled chunk. */
export function packageFile(path: string): URL {
  return new URL(path, pathToFileURL(createRequire(import.meta.url).resolve("millrace/package.json")));
}
