// Walks the folders that patterns name. Nothing that could hold the user's records is passed over in silence: what can't
// be read is an error, and what is left out gets a remark, unless it is hidden, a marker or excluded.
import type { BigIntStats } from "node:fs";
import { lstat, readdir } from "node:fs/promises";
import { isAbsolute } from "node:path";
import { MillraceError, usageError } from "../../../base/errors.js";
import { patiently } from "../transient.js";
import { Exclusions } from "./exclusions.js";
import { isInProgress, isMarker, nameFrom, numericKey, onDisk, printable } from "./file-names.js";
import { type ListedFile, listed, nodeOf, statIfThere } from "./found-file.js";
import { expandBraces, hasWildcards, nameMatcher } from "./glob.js";
import { isMissing, unreadable } from "./unreadable.js";

export interface Listing {
  /** In the order of the patterns, and by name within each. A file with several paths is there under each. */
  readonly files: ListedFile[];
  readonly unmatched: string[];
  /** Links that have a wanted name, but lead nowhere. */
  readonly brokenLinks: Set<string>;
  readonly remarks: Set<string>;
}

interface Entry {
  readonly name: string;
  readonly isLink: boolean;
  readonly isFile: boolean;
}

/** `path.join` would resolve `link/..` by its spelling. */
const inside = (folder: string, name: string) => (folder === "" || folder.endsWith("/") ? folder : `${folder}/`) + name;

export function brokenLink(name: string): MillraceError {
  const message = `The link ${name} leads to no file. Mend or remove it, or leave it out with a pattern that starts with "!".`;
  return new MillraceError("FILE_UNREADABLE", message);
}

/**
 * With `watching`, numbers in names are compared as numbers, and names that mean work in progress are left out, unless a
 * pattern asks for such names.
 */
export async function listFiles(patterns: readonly string[], watching: boolean): Promise<Listing> {
  const spelled = process.platform === "win32" ? patterns.map((pattern) => pattern.replaceAll("\\", "/")) : patterns;
  const exclusions = new Exclusions(spelled.filter((pattern) => pattern.startsWith("!")));
  const listing: Listing = { files: [], unmatched: [], brokenLinks: new Set(), remarks: new Set() };
  for (const pattern of spelled.filter((text) => !text.startsWith("!"))) {
    const files = await new Walk(exclusions, listing, watching).expand(pattern);
    if (files.length === 0) listing.unmatched.push(pattern);
    const keyed = files.map((file) => ({ file, key: watching ? numericKey(file.name) : file.name }));
    for (const { file } of keyed.sort((a, b) => (a.key < b.key ? -1 : 1))) listing.files.push(file);
  }
  return listing;
}

/** The search for one pattern. */
class Walk {
  private readonly files = new Map<string, ListedFile>();
  /** Each folder is searched once for what is left of the pattern, which also ends a loop of links. */
  private readonly visited = new Set<string>();
  private readonly folders = new Map<string, Entry[]>();
  /** Links to folders, which are followed last so that a file is found under its own path if it can be. */
  private readonly detours: [path: string, globs: readonly string[]][] = [];
  private base = "";

  constructor(
    private readonly exclusions: Exclusions,
    private readonly listing: Listing,
    private readonly watching: boolean,
  ) {}

  /** A path that exists means itself, whatever characters it has, and so do the folders that a glob starts with. */
  async expand(pattern: string): Promise<ListedFile[]> {
    const literal = await statIfThere(pattern);
    if (literal?.isFile()) return [listed(pattern, literal)];
    if (literal?.isDirectory()) await this.takeFolder(pattern);
    else if (literal) {
      const message = `${pattern} is a pipe or device, not a file. Send it to standard input and read "-".`;
      throw usageError("BAD_OPTION", message);
    } else {
      const start = await existingFolders(pattern);
      this.base = start;
      for (const rest of new Set([pattern.slice(start.length), ...expandBraces(pattern.slice(start.length))])) {
        const globs = rest.split("/").filter((glob) => glob !== "" && glob !== ".");
        if (globs.at(-1) === "**") globs.push("*");
        if (globs.length > 0) await this.search(start === "" && isAbsolute(rest) ? "/" : start, globs);
      }
      for (const [path, globs] of this.detours) await this.search(path, globs);
    }
    return [...this.files.values()];
  }

  private async takeFolder(folder: string): Promise<void> {
    this.base = folder;
    const paths = (await this.matching(folder, "*")).map(({ name }) => inside(folder, name));
    const stats = await Promise.all(paths.map((path) => this.take(path)));
    const below = paths.find((_, index) => stats[index]?.isDirectory());
    if (below === undefined) return;
    this.listing.remarks.add(
      `The folders in ${folder}, such as ${printable(below)}, are not read. To read them too, give the pattern ${inside(folder, "**")}.`,
    );
  }

  private async search(folder: string, globs: readonly string[]): Promise<void> {
    const stats = await statIfThere(folder || ".");
    if (!stats) return this.noteIfLink(folder);
    const visit = `${nodeOf(folder, stats)}/${globs.join("/")}`;
    if (!stats.isDirectory() || this.visited.has(visit)) return;
    this.visited.add(visit);
    const [glob, ...rest] = globs;
    if (glob === "**") await this.search(folder, rest);
    const entries = await this.matching(folder, glob, rest.length > 0);
    if (rest.length === 0) return void (await Promise.all(entries.map(({ name }) => this.take(inside(folder, name)))));
    const next = glob === "**" ? globs : rest;
    for (const { name, isLink, isFile } of entries) {
      if (isLink) this.detours.push([inside(folder, name), next]);
      else if (!isFile) await this.search(inside(folder, name), next);
    }
  }

  private async matching(folder: string, glob: string, hasMore = false): Promise<Entry[]> {
    const isWanted = ({ name }: Entry) => !this.exclusions.has(inside(folder, name), this.base);
    // A plain name needs no listing, so the folder that it is in may be one that can only be passed through.
    const isItself =
      !hasWildcards(glob) || (hasMore && !/[*?]/.test(glob) && (await statIfThere(inside(folder, glob))) !== undefined);
    if (isItself) return [{ name: glob, isLink: false, isFile: false }].filter(isWanted);
    const matches = nameMatcher(glob);
    const waits = this.watching && !hasMore && !isInProgress(glob);
    const isShown = (name: string) =>
      (name[0] === glob[0] || !(name[0] === "." || isMarker(name))) && !(waits && isInProgress(name));
    return (await this.entries(folder)).filter(
      (entry) => isShown(entry.name) && matches(entry.name) && isWanted(entry),
    );
  }

  private async entries(folder: string): Promise<Entry[]> {
    const known = this.folders.get(folder);
    if (known) return known;
    try {
      const options = { withFileTypes: true, encoding: "buffer" as BufferEncoding } as const;
      const found = await patiently(() => readdir(Buffer.from(onDisk(folder || ".")), options));
      const entries = found.map((entry) => ({
        name: nameFrom(Buffer.from(entry.name)),
        isLink: entry.isSymbolicLink(),
        isFile: entry.isFile(),
      }));
      this.folders.set(folder, entries);
      return entries;
    } catch (cause) {
      if (isMissing(cause)) return [];
      throw unreadable(`The folder ${printable(folder || ".")}`, cause);
    }
  }

  private async take(path: string): Promise<BigIntStats | undefined> {
    const stats = await statIfThere(path);
    if (stats?.isFile()) this.files.set(path, listed(path, stats));
    else if (stats && !stats.isDirectory()) {
      this.listing.remarks.add(`${printable(path)} is a pipe, socket or device, so it is not read.`);
    } else if (!stats && (await isLink(path))) this.listing.brokenLinks.add(printable(path));
    return stats;
  }

  private async noteIfLink(path: string): Promise<void> {
    if (await isLink(path))
      this.listing.remarks.add(`The link ${printable(path)} leads nowhere, so it is not searched.`);
  }
}

async function isLink(path: string): Promise<boolean> {
  return (await lstat(onDisk(path)).catch(() => undefined))?.isSymbolicLink() === true;
}

/** The longest start of a pattern that is the path of a folder, with its last slash. */
async function existingFolders(pattern: string): Promise<string> {
  let start = "";
  for (const name of pattern.split("/").slice(0, -1)) {
    if (/^\*+$/.test(name) || !(await statIfThere(`${start}${name}/`))?.isDirectory()) break;
    start += `${name}/`;
  }
  return start;
}
