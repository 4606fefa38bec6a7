// Makes one JavaScript file of the user's module and a host's worker, so that a cluster's machines need only `node`.
import { existsSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { BuildFailure, Plugin } from "esbuild";
import { usageError } from "../base/errors.js";
import { packageFile } from "../base/package-file.js";

/** Native speed-ups that their users do without, and what only the embedded runner loads. */
const LEFT_OUT = ["snappy", "lz4-napi", "@node-rs/crc32", "bufferutil", "utf-8-validate", "lmdb", "esbuild"];
const OPTIONAL_IN_MONGODB = ["kerberos", "@mongodb-js/zstd", "mongodb-client-encryption"];

/** CommonJS libraries expect a `require`. */
const BANNER = `import { createRequire as __createRequire } from "node:module"; const require = __createRequire(import.meta.url);`;

/**
 * Writes worker.mjs and its source map to `folder`. `entry` is a file of dist/ whose export `start` takes a function
 * that imports the pipeline.
 */
export async function bundleWorker(module: URL, entry: string, folder: string): Promise<void> {
  const { build } = await import("esbuild");
  const path = fileURLToPath(module);
  const outfile = join(folder, "worker.mjs");
  const [start, pipeline] = [fileURLToPath(packageFile(entry)), path].map((file) => JSON.stringify(file));
  try {
    await build({
      stdin: {
        contents: `import { start } from ${start}; start(() => import(${pipeline}));`,
        resolveDir: dirname(path),
      },
      ...{ outfile, bundle: true, format: "esm", platform: "node", target: "node20.19", logLevel: "silent" },
      ...{ sourcemap: "linked", sourcesContent: false, banner: { js: BANNER }, tsconfigRaw: {} },
      external: [...LEFT_OUT, ...OPTIONAL_IN_MONGODB],
      plugins: [await plugin()],
    });
  } catch (error) {
    const [fault] = (error as BuildFailure).errors ?? [];
    if (!fault) throw error;
    const place = fault.location ? ` (${fault.location.file}:${fault.location.line})` : "";
    throw usageError("CANNOT_BUNDLE", `${path} can't be bundled for a cluster: ${fault.text}${place}.`);
  }
  // The bundle moves, and stack traces should still name the files as the user knows them.
  const map = JSON.parse(await readFile(`${outfile}.map`, "utf8")) as { sources: string[] };
  map.sources = map.sources.map((source) => new URL(source, pathToFileURL(resolve(outfile))).href);
  await writeFile(`${outfile}.map`, JSON.stringify(map));
}

async function plugin(): Promise<Plugin> {
  const { transform } = await import("esbuild");
  const root = fileURLToPath(packageFile("."));
  const { exports } = JSON.parse(await readFile(join(root, "package.json"), "utf8")) as {
    exports: Record<string, { default?: string }>;
  };
  const native = (name: string) => ({
    errors: [{ text: `it needs the native addon ${name}; use a JavaScript or WebAssembly library instead` }],
  });
  return {
    name: "millrace",
    setup(build) {
      // The worker and the pipeline must share one copy of the package, wherever the module lies.
      build.onResolve({ filter: /^millrace(\/|$)/ }, ({ path }) => {
        const file = exports[path.replace("millrace", ".")]?.default;
        return file ? { path: join(root, file) } : undefined;
      });
      build.onResolve({ filter: /\.node$/ }, ({ path, resolveDir }) =>
        // Some packages have JavaScript files such as index.node.js, and import them without the ending.
        existsSync(resolve(resolveDir, `${path}.js`)) ? undefined : native(path),
      );
      build.onResolve({ filter: /^(bindings|node-gyp-build(-optional-packages)?)$/ }, ({ importer }) =>
        native(`of ${importer}`),
      );
      build.onLoad({ filter: /\.node$/ }, ({ path }) => native(path));
      // A module that finds files beside itself goes on looking there.
      build.onLoad({ filter: /\.m?[jt]s$/ }, async ({ path }) => {
        if (path.includes("/node_modules/") || path.startsWith(join(root, "dist/"))) return undefined;
        const source = await readFile(path, "utf8");
        if (!source.includes("import.meta.")) return undefined;
        const meta = { url: pathToFileURL(path).href, filename: path, dirname: dirname(path) };
        const define = Object.fromEntries(
          Object.entries(meta).map(([name, value]) => [`import.meta.${name}`, JSON.stringify(value)]),
        );
        const loader = path.endsWith("ts") ? "ts" : "js";
        return { contents: (await transform(source, { define, loader, sourcefile: path, sourcemap: "inline" })).code };
      });
    },
  };
}
