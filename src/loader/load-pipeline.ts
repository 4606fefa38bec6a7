// Imports a pipeline's module, TypeScript included, through module hooks that strip its types. It checks no types.
//
// The invariant: the module gets the same copy of this package as its loader, in every thread.

import { statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { MillraceError, show, toError, usageError } from "../base/errors.js";
import { isPipeline, type Pipeline } from "../graph/pipeline.js";
import { installHooks, needsHooks } from "./install-hooks.js";
import { preloadPackages } from "./preload.js";
import { scanSources } from "./source-files.js";

/** Imports a TypeScript or JavaScript module, and gives the pipeline that is its default export. */
export async function loadPipeline(url: URL): Promise<Pipeline> {
  const path = checkFile(url);
  if (needsHooks()) await preloadPackages(path);
  installHooks();
  let exported: { default?: { default?: unknown } };
  try {
    exported = await import(/* @vite-ignore */ url.href);
  } catch (error) {
    throw await explain(path, toError(error));
  }
  // A module that was compiled to CommonJS has its default export one level down.
  const pipeline = [exported.default, exported.default?.default].find(isPipeline);
  if (pipeline) return pipeline;
  const named = Object.entries(exported).find(([, value]) => isPipeline(value))?.[0];
  const found = "default" in exported ? `Its default export is ${show(exported.default)}` : "It has no default export";
  throw usageError(
    "NO_PIPELINE",
    `${path} must export a pipeline as its default. ${found}; write: export default ${named ?? "pipeline(name, build)"}`,
  );
}

function checkFile(url: URL): string {
  if (url.protocol !== "file:") {
    throw usageError("BAD_PIPELINE_FILE", `A pipeline is loaded from a file: URL, not from a ${url.protocol} one.`);
  }
  const path = fileURLToPath(url);
  let isFile: boolean;
  try {
    isFile = statSync(path).isFile();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const problem = code === "ENOENT" || code === "ENOTDIR" ? "doesn't exist" : `can't be read (${code})`;
    throw usageError("PIPELINE_NOT_FOUND", `The pipeline file ${path} ${problem}; check its path.`);
  }
  if (isFile && /\.(m?ts|[mc]?js)$/.test(path)) return path;
  throw usageError("BAD_PIPELINE_FILE", `${path} is not a .ts, .mts or .js file; name the module of the pipeline.`);
}

async function explain(path: string, error: Error): Promise<Error> {
  const { code } = error as NodeJS.ErrnoException;
  if (error instanceof MillraceError) return error;
  if (code === "ERR_MODULE_NOT_FOUND" || code === "MODULE_NOT_FOUND") {
    // `require` calls a package a module too.
    const advice = /find package|find module '(?![./]|\w:)/.test(error.message)
      ? "install it with npm"
      : "check the import's path";
    return usageError("IMPORT_NOT_FOUND", `${error.message.split("\n")[0]}; ${advice}.`);
  }
  // Node doesn't say where a module's syntax is wrong, so esbuild is asked.
  if (error instanceof SyntaxError || error.message.startsWith("Transform failed")) {
    const [fault] = (await scanSources(path)).errors.filter(({ text }) => !text.startsWith("Could not resolve"));
    if (fault?.location) {
      const { file, line, column } = fault.location;
      return usageError("SYNTAX_ERROR", `${file}:${line}:${column + 1} doesn't compile: ${fault.text}.`);
    }
  }
  return new MillraceError("LOAD_FAILED", `${path} threw while it was loading: ${error.message}`, { cause: error });
}
