import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import type { Command } from "commander";
import { toError, usageError } from "../../base/errors.js";
import { packageFile } from "../../base/package-file.js";
import { type Manifest, packSelf } from "../init/pack-self.js";
import { projectFiles } from "../init/project-files.js";

export function define(command: Command): void {
  command
    .description("Make a small working project, with a test")
    .argument("[folder]", "where to make it; no file in it is overwritten", ".")
    .addHelpText("after", "\nExample:\n  millrace init orders && cd orders && npm install && npm test && npm start")
    .action(init);
}

function init(folder: string): void {
  const manifest: Manifest = JSON.parse(readFileSync(packageFile("package.json"), "utf8"));
  const archive = `vendor/millrace-${manifest.version}.tgz`;
  const words = basename(resolve(folder))
    .toLowerCase()
    .match(/[a-z\d]+/g);
  const files = projectFiles(words?.join("-") ?? "pipeline", archive, manifest.devDependencies);
  // A new repository often has these two already, and the project works without ours.
  const present = [...Object.keys(files), archive].filter((name) => existsSync(join(folder, name)));
  const taken = present.filter((name) => name !== "README.md" && name !== ".gitignore");
  if (taken.length > 0) {
    throw usageError("PROJECT_EXISTS", `${resolve(folder)} already has ${taken.join(", ")}; name a new folder.`);
  }

  const packed = packSelf(manifest);
  try {
    mkdirSync(join(folder, "vendor"), { recursive: true });
    for (const [name, content] of Object.entries({ ...files, [archive]: packed })) {
      if (!present.includes(name)) writeFileSync(join(folder, name), content, { flag: "wx" });
    }
  } catch (error) {
    throw usageError("BAD_FOLDER", `The project can't be written (${toError(error).message}); name another folder.`);
  }
  process.stderr.write(`Made a project in ${resolve(folder)}. There, run:\n\n  npm install\n  npm test\n  npm start\n`);
}
