import { execFileSync, execSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { MillraceError } from "../../base/errors.js";
import { packageFile } from "../../base/package-file.js";

export interface Manifest {
  readonly version: string;
  readonly files: readonly string[];
  readonly devDependencies: Readonly<Record<string, string>>;
}

/**
 * This copy of Millrace as an npm archive. The package is on no registry, and a link to this folder would break on
 * any other machine, so a new project carries the archive.
 */
export function packSelf(manifest: Manifest): Buffer {
  const root = fileURLToPath(packageFile("."));
  const staging = mkdtempSync(join(tmpdir(), "millrace-pack-"));
  try {
    for (const name of [...manifest.files, "LICENSE"].filter((name) => existsSync(join(root, name)))) {
      cpSync(join(root, name), join(staging, name), { recursive: true, filter: (path) => basename(path) !== "target" });
    }
    // The scripts build from sources that the archive doesn't have.
    writeFileSync(join(staging, "package.json"), JSON.stringify({ ...manifest, scripts: undefined }, null, 2));
    const compiler = join(root, "node_modules/typescript/bin/tsc");
    if (!existsSync(join(staging, "dist/types")) && existsSync(compiler)) {
      // A checkout's quick build leaves the declarations out.
      const project = join(root, "tsconfig.build.json");
      execFileSync(process.execPath, [compiler, "-p", project, "--outDir", join(staging, "dist/types")]);
    }
    execSync("npm pack --offline --loglevel=error", { cwd: staging, stdio: "pipe" });
    return readFileSync(join(staging, `millrace-${manifest.version}.tgz`));
  } catch (cause) {
    throw new MillraceError("PACK_FAILED", "Millrace could not pack itself; check that npm is on the PATH.", { cause });
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}
