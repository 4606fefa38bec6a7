import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { runChild } from "./child.mjs";

/**
 * Where downloads are kept, outside the checkout. The folder is made if it is missing.
 * @param {string[]} parts
 */
export function cacheFolder(...parts) {
  const { MILLRACE_CACHE, XDG_CACHE_HOME } = process.env;
  const folder = join(MILLRACE_CACHE || join(XDG_CACHE_HOME || join(homedir(), ".cache"), "millrace"), ...parts);
  mkdirSync(folder, { recursive: true });
  return folder;
}

/** @param {readonly string[]} artifacts */
function pom(artifacts) {
  const dependencies = artifacts.map((artifact) => {
    const [group, name, version] = artifact.split(":");
    return `<dependency><groupId>${group}</groupId><artifactId>${name}</artifactId><version>${version}</version></dependency>`;
  });
  return `<project><modelVersion>4.0.0</modelVersion>
<groupId>millrace</groupId><artifactId>jars</artifactId><version>0</version>
<dependencies>${dependencies.join("\n")}</dependencies></project>`;
}

/**
 * Fetches artifacts and all that they need with Maven, once, and gives a class path that holds them.
 * @param {string} name Names the folder in the cache.
 * @param {readonly string[]} artifacts Each as "group:artifact:version".
 * @returns {Promise<string>}
 */
export async function mavenClassPath(name, artifacts) {
  const digest = createHash("sha256").update(artifacts.join()).digest("hex").slice(0, 12);
  const folder = join(cacheFolder("jars"), `${name}-${digest}`);
  if (!existsSync(folder)) {
    // Filled aside and then renamed, so that another process sees all of the jars or none.
    const work = mkdtempSync(`${folder}.partial-`);
    try {
      writeFileSync(join(work, "pom.xml"), pom(artifacts));
      const goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=lib"];
      await runChild("mvn", ["--batch-mode", "--quiet", ...goal], { cwd: work });
      renameSync(join(work, "lib"), folder);
    } catch (error) {
      if (!existsSync(folder)) throw error;
    } finally {
      rmSync(work, { recursive: true, force: true });
    }
  }
  return join(folder, "*");
}
