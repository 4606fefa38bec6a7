// Builds the Java side of a runner from the package's sources, once, into a cache.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { copyFile, mkdir, mkdtemp, readdir, readFile, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { Logger } from "../base/log.js";
import { packageFile } from "../base/package-file.js";
import { checkJava, runTool } from "./tools.js";

export interface JvmHost {
  /** A folder with the compiled bridge and host. */
  readonly classes: string;
  /** A class path with the engine and all that it needs. */
  readonly libraries: string;
}

/** `name` is a folder of jvm/, with a pom.xml that lists the libraries and its sources in src/main/java. */
export async function buildJvmHost(name: string, context: { log: Logger; signal?: AbortSignal }): Promise<JvmHost> {
  const { log, signal } = context;
  await checkJava();
  const pom = fileURLToPath(packageFile(`jvm/${name}/pom.xml`));
  const jars = await cached(`${name}-libraries`, [pom], async (work, output) => {
    log.info(`Fetching the libraries of the ${name} runner with Maven. This happens once.`);
    await copyFile(pom, join(work, "pom.xml"));
    const goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", `-DoutputDirectory=${output}`];
    await runTool("mvn", ["--batch-mode", "--quiet", ...goal], { cwd: work, signal });
  });
  const libraries = join(jars, "*");
  const sources = await javaSources(name);
  const classes = await cached(`${name}-host`, [pom, ...sources], async (_, output) => {
    log.info(`Compiling the ${name} host. This happens once.`);
    await compileJava(sources, libraries, output, [], signal);
  });
  return { classes, libraries };
}

export async function javaSources(name: string): Promise<string[]> {
  const sources: string[] = [];
  for (const module of ["bridge", name]) {
    const root = fileURLToPath(packageFile(`jvm/${module}/src/main/java`));
    for (const file of await readdir(root, { recursive: true }))
      if (file.endsWith(".java")) sources.push(join(root, file));
  }
  return sources.sort();
}

export function compileJava(
  sources: readonly string[],
  libraries: string,
  output: string,
  flags: readonly string[],
  signal?: AbortSignal,
): Promise<string> {
  const settings = ["-J-XX:TieredStopAtLevel=1", "--release", "17", "-encoding", "UTF-8", "-proc:none"];
  return runTool("javac", [...settings, ...flags, "-cp", libraries, "-d", output, ...sources], { signal });
}

/** A folder that is named after its inputs. It is filled aside and renamed, so that others see all of it or none. */
async function cached(
  name: string,
  inputs: readonly string[],
  fill: (work: string, output: string) => Promise<void>,
): Promise<string> {
  const hash = createHash("sha256");
  for (const input of inputs) hash.update(await readFile(input));
  const { MILLRACE_CACHE, XDG_CACHE_HOME } = process.env;
  const parent = resolve(MILLRACE_CACHE || join(XDG_CACHE_HOME || join(homedir(), ".cache"), "millrace"), "jvm");
  const folder = join(parent, `${name}-${hash.digest("hex").slice(0, 16)}`);
  if (existsSync(folder)) return folder;
  await mkdir(parent, { recursive: true });
  const work = await mkdtemp(`${folder}.partial-`);
  try {
    await fill(work, join(work, "output"));
    await rename(join(work, "output"), folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  } finally {
    await rm(work, { recursive: true, force: true });
  }
  return folder;
}
