import type { Stats } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { isAbsolute, join, resolve } from "node:path";
import { MillraceError, toError, usageError } from "../../../base/errors.js";

export interface FoundFile {
  readonly path: string;
  readonly name: string;
  readonly size: number;
  readonly modified: number;
}

export async function statIfThere(path: string): Promise<Stats | undefined> {
  try {
    return await stat(path);
  } catch (cause) {
    if (["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes((cause as NodeJS.ErrnoException).code ?? "")) return undefined;
    const message = `The path ${path} can't be read (${toError(cause).message}). Check its permissions.`;
    throw new MillraceError("FILE_UNREADABLE", message, { cause });
  }
}

/** A path that exists means itself, whatever characters it has. A folder means the files in it that aren't hidden. */
async function expand(pattern: string, exclusions: readonly string[]): Promise<string[]> {
  const literal = await statIfThere(pattern);
  if (literal?.isFile()) return [pattern];
  if (literal?.isDirectory()) {
    if (exclusions.length > 0) {
      const { convertPathToPattern } = await import("tinyglobby");
      return globbed(`${convertPathToPattern(pattern).replace(/\/$/, "")}/*`, exclusions);
    }
    return (await readdir(pattern)).filter((name) => !name.startsWith(".")).map((name) => join(pattern, name));
  }
  if (literal) {
    throw usageError(
      "BAD_OPTION",
      `${pattern} is a pipe or device, not a file. Send it to standard input and read "-".`,
    );
  }
  if (!/[*?[{(]/.test(pattern)) return [];
  return globbed(process.platform === "win32" ? pattern.replaceAll("\\", "/") : pattern, exclusions);
}

/** The folders that a glob starts with, up to the first that has a wildcard. */
const PLAIN_FOLDERS = /^(?:(?:\\.|[^\\*?[{(/])*\/)*/;

async function globbed(pattern: string, exclusions: readonly string[]): Promise<string[]> {
  const { glob } = await import("tinyglobby");
  // To the library a leading ** means "below the working folder", which would exclude nothing outside that.
  const base = PLAIN_FOLDERS.exec(pattern)?.[0] ?? "";
  const belowBase = exclusions.filter((text) => text.startsWith("!**/")).map((text) => `!${base}${text.slice(1)}`);
  return glob([pattern, ...exclusions, ...belowBase], { absolute: isAbsolute(pattern), expandDirectories: false });
}

/** The files that each pattern matches, by name. A pattern that starts with "!" takes files out of folders and globs. */
export async function listFiles(patterns: readonly string[]): Promise<Map<string, FoundFile[]>> {
  const exclusions = patterns.filter((pattern) => pattern.startsWith("!"));
  const matches = new Map<string, FoundFile[]>();
  for (const pattern of patterns) {
    if (exclusions.includes(pattern)) continue;
    const names = (await expand(pattern, exclusions)).sort();
    const stats = await Promise.all(names.map(statIfThere));
    const files = names.flatMap((name, index) => {
      const found = stats[index];
      return found?.isFile() ? { path: resolve(name), name, size: found.size, modified: found.mtimeMs } : [];
    });
    matches.set(pattern, files);
  }
  return matches;
}
