// Once hooks run on a thread of their own, every import is a message there and back. For a library of a hundred small
// files, such as Zod, that is a quarter of a small job's time. Such a library needs no hooks, so it is loaded before them.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

/** A comment, or a whole import statement with its specifier. */
const LEADING = /\s*(?:\/\/.*|\/\*[\s\S]*?\*\/|import\s+(type\s)?(?:[\w$\s,*{}]+from\s*)?["']([^"'\n]+)["'];?)/gy;

/** Imports the packages that a module would evaluate first anyway, in its own order, up to the first that is in doubt. */
export async function preloadPackages(path: string): Promise<void> {
  for (const [, typeOnly, specifier] of readFileSync(path, "utf8").matchAll(LEADING)) {
    // Loading these has no effect that another module could see.
    if (specifier === undefined || typeOnly || /^(node:|millrace(\/|$))/.test(specifier)) continue;
    try {
      const theirs = createRequire(path).resolve(specifier);
      const isPlain = /^[\w@]/.test(specifier) && /[/\\]node_modules[/\\].*\.[cm]?js$/.test(theirs);
      if (!isPlain || theirs !== createRequire(import.meta.url).resolve(specifier)) return;
      await import(specifier);
    } catch {
      // The module's own import meets the same fault, and reports it.
      return;
    }
  }
}
