// What the module hooks decide. Node calls them in one of two ways: see install-hooks.ts.
import { readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import type { TransformOptions } from "esbuild";
import { packageFile } from "../base/package-file.js";

const OWN_CODE = packageFile("dist/").href;
const MODULE_SYNTAX = /^\s*(?:import\s*["'{*]|import\s+[\w$]|export\s*[{*]|export\s+\w)/m;

const isUsers = (url: string): boolean =>
  url.startsWith("file:") && !url.includes("/node_modules/") && !url.startsWith(OWN_CODE);

/** What to try for an import that Node can't find. */
export function secondTry(specifier: string, parentURL = ""): { specifier: string; parentURL: string } | undefined {
  // A package may import itself by its name.
  if (/^millrace(\/|$)/.test(specifier)) return { specifier, parentURL: OWN_CODE };
  if (!/^(\.\.?(\/|$)|\/|file:)/.test(specifier) || !isUsers(parentURL)) return undefined;
  const base = new URL(specifier, parentURL).href.replace(/\/$/, "");
  const endings = [".ts", ".mts", ".js", ".mjs", "/index.ts", "/index.js"];
  const found = [base.replace(/\.(m?)js$/, ".$1ts"), ...endings.map((ending) => base + ending)].find(isFile);
  return found === undefined ? undefined : { specifier: found, parentURL };
}

function isFile(url: string): boolean {
  try {
    return statSync(new URL(url)).isFile();
  } catch {
    return false;
  }
}

/** A file that Node would not take as an ES module by itself. With `compile`, it must go through esbuild first. */
export function readModule(
  url: string,
  context: { format?: string | null; importAttributes?: { type?: string } },
): { source: string; compile?: TransformOptions } | undefined {
  if (!url.startsWith("file:")) return undefined;
  const path = fileURLToPath(url);
  if (/\.m?ts$/.test(path)) return { source: readFileSync(path, "utf8"), compile: compileOptions(path, "ts") };
  if (!isUsers(url)) return undefined;
  // `require` gives no attributes at all, and reads JSON by itself.
  if (path.endsWith(".json") && context.importAttributes && context.importAttributes.type === undefined) {
    return { source: readFileSync(path, "utf8"), compile: compileOptions(path, "json") };
  }
  if (!path.endsWith(".js") || context.format === "module") return undefined;
  const source = readFileSync(path, "utf8");
  return MODULE_SYNTAX.test(source) ? { source } : undefined;
}

function compileOptions(sourcefile: string, loader: "ts" | "json"): TransformOptions {
  const target = `node${process.versions.node}`;
  return { loader, sourcefile, target, format: "esm", sourcemap: "inline", sourcesContent: false, logLevel: "silent" };
}

let stopTimer: NodeJS.Timeout | undefined;

/** esbuild is a child process, which a job that runs for months should not keep. It starts again when it is needed. */
export function compiler(): typeof import("esbuild") {
  const esbuild: typeof import("esbuild") = createRequire(import.meta.url)("esbuild");
  clearTimeout(stopTimer);
  stopTimer = setTimeout(esbuild.stop, 30_000).unref();
  return esbuild;
}
