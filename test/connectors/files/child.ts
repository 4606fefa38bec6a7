import { execFile } from "node:child_process";
import { promisify } from "node:util";

const built = (entry) => JSON.stringify(new URL(`../../../dist/${entry}`, import.meta.url).href);

/** Runs the body of a function in a process that may have 256 files open, and gives what it returns. */
export async function inChild(folder, body) {
  const script = `
    import * as fs from "node:fs";
    import { collect, fromValues, pipeline, run } from ${built("index.js")};
    import { fromFiles, toFiles } from ${built("connectors/files/index.js")};
    // The engine is loaded on first use, which the body may make impossible.
    await collect((p) => p.read(fromValues([1])));
    console.log(JSON.stringify(await (async () => { ${body} })()));`;
  const command = ["-c", 'ulimit -n 256 && exec "$@"', "sh", process.execPath, "--input-type=module", "-e", script];
  return JSON.parse((await promisify(execFile)("sh", command, { cwd: folder })).stdout);
}
