// One jar holds all that a job needs on a cluster: the Java host, the bundle, and the pipeline's options.
import { chmod, copyFile, mkdir, readdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { toError, usageError } from "../base/errors.js";
import { encodeValue } from "../codecs/value.js";
import { fingerprint } from "../graph/fingerprint.js";
import type { Graph } from "../graph/graph.js";
import { bundleWorker } from "./bundle.js";
import type { JvmHost } from "./jvm-host.js";
import { runTool } from "./tools.js";
import type { JobFile } from "./worker/serve.js";

export interface JobContents {
  readonly module: URL;
  readonly graph: Graph;
  readonly options: unknown;
  /** The host's worker in dist/: see `bundleWorker`. */
  readonly entry: string;
  /** For the Node workers: any storable value. */
  readonly settings: unknown;
  /** For the Java host, which may show them. */
  readonly properties: Readonly<Record<string, string | number | boolean>>;
  /** The path of an embedded savepoint to take along. */
  readonly savepoint?: string;
}

/** Writes the files that JobFiles.java reads, under `work`, which can then be put on a class path or be packed. */
export async function writeJobFiles(work: string, job: JobContents): Promise<void> {
  const folder = join(work, "millrace");
  await mkdir(folder, { recursive: true, mode: 0o700 });
  await bundleWorker(job.module, job.entry, folder);
  await writeFile(join(folder, "job.bin"), jobFile(job));
  const lines = Object.entries(job.properties).map(([name, value]) => `${escaped(name)}=${escaped(String(value))}\n`);
  await writeFile(join(folder, "job.properties"), lines.join(""));
  if (job.savepoint !== undefined) await copyFile(job.savepoint, join(folder, "savepoint"));
}

/** Packs the host and what `writeJobFiles` wrote into job.jar, in `work`. */
export async function packJobJar(work: string, host: JvmHost, mainClass: string): Promise<string> {
  const jar = join(work, "job.jar");
  const contents = ["-C", host.classes, "."];
  for (const name of await readdir(join(work, "millrace"))) contents.push("-C", work, `millrace/${name}`);
  await runTool("jar", ["--create", "--file", jar, "--main-class", mainClass, ...contents]);
  await chmod(jar, 0o600);
  return jar;
}

/** Copies a packed jar to where the user wants it. */
export async function saveJar(jar: string, output: string): Promise<void> {
  try {
    await mkdir(dirname(output), { recursive: true });
    await copyFile(jar, output);
  } catch (error) {
    throw usageError("OUTPUT_FAILED", `The jar ${output} can't be written (${toError(error).message}).`);
  }
}

function jobFile({ graph, options, settings }: JobContents): Buffer {
  try {
    return encodeValue({ options, fingerprint: fingerprint(graph), settings } satisfies JobFile);
  } catch (error) {
    throw usageError(
      "BAD_OPTION",
      `The options of "${graph.name}" can't be sent to a cluster: ${toError(error).message}`,
    );
  }
}

function escaped(text: string): string {
  return text.replace(/[^\w.-]/g, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
