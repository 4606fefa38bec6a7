import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { onTestFinished } from "vitest";
import { project } from "./project.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** A program that may import what the package doesn't export, as "./src/…". Returns its path. */
export function sourceProgram(contents: string) {
  const folder = project();
  for (const name of ["node_modules", "dist"]) symlinkSync(join(root, name), join(folder, name), "junction");
  // This makes it a part of the package, so that it finds the files that its threads start from.
  copyFileSync(join(root, "package.json"), join(folder, "package.json"));
  const outfile = join(folder, "program.mjs");
  buildSync({
    stdin: { contents, resolveDir: root },
    outfile,
    bundle: true,
    packages: "external",
    format: "esm",
    platform: "node",
  });
  return outfile;
}

/** Starts a process that is killed when the test ends. `line` gives its next line of output, or undefined at its end. */
export function startProcess(args: string[], command = process.execPath) {
  const child = spawn(command, args, { stdio: ["pipe", "pipe", "pipe"] });
  let errors = "";
  child.stderr.on("data", (chunk) => {
    errors += chunk;
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const ended = once(child, "close").then(([code, signal]) => ({ code, signal, errors }));
  const kill = () => {
    child.kill("SIGKILL");
    return ended;
  };
  onTestFinished(async () => void (await kill()));
  return { child, ended, kill, line: async (): Promise<string | undefined> => (await lines.next()).value };
}
