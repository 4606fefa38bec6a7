import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { cacheFolder } from "../scripts/services/maven.mjs";

export const benchFile = (...parts: string[]): string => join(fileURLToPath(new URL(".", import.meta.url)), ...parts);

export const filesOf = (folder: string): string[] =>
  readdirSync(benchFile(folder))
    .sort()
    .map((name) => benchFile(folder, name));

export const sourcesOf = (folder: string): Buffer[] => filesOf(folder).map((file) => readFileSync(file));

/** A place outside the checkout for what `recipe` makes. Another recipe gets another place, so nothing goes stale. */
export function cachePath(name: string, recipe: readonly (string | Buffer)[]): string {
  const hash = recipe.reduce((so, part) => so.update(part), createHash("sha256"));
  return join(cacheFolder("bench"), `${name}-${hash.digest("hex").slice(0, 12)}`);
}
