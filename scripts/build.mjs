// Builds dist/. Entry points are bundled with shared chunks, because a few large files start faster than many small
// ones. `--types` also writes the declarations.
import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { withConstantBindings } from "./constant-bindings.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const manifest = JSON.parse(readFileSync("package.json", "utf8"));

const published = [...Object.values(manifest.exports).flatMap((target) => target.default ?? []), manifest.bin.millrace];
// A file named *.entry.ts is started by its path: as a thread, a process or a module hook.
const started = readdirSync("src", { recursive: true }).filter((file) => file.endsWith(".entry.ts"));

rmSync("dist", { recursive: true, force: true });
const dashboard = build({
  entryPoints: ["ui/index.html", "ui/icon.svg", "ui/main.ts"],
  outdir: "dist/ui",
  loader: { ".html": "copy", ".svg": "copy" },
  banner: { js: `/*! This file includes uPlot.\n\n${readFileSync("node_modules/uplot/LICENSE", "utf8")}\n*/` },
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2023",
  logLevel: "warning",
});
const { outputFiles } = await build({
  entryPoints: [
    ...published.map((file) => file.replace("dist/", "src/").replace(/\.js$/, ".ts")),
    ...started.map((file) => `src/${file}`),
  ],
  outbase: "src",
  outdir: "dist",
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20.19",
  logLevel: "warning",
  write: false,
});
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, withConstantBindings(text));
}
await dashboard;
chmodSync(manifest.bin.millrace, 0o755);

if (process.argv.includes("--types")) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"], {
    stdio: "inherit",
  });
}
