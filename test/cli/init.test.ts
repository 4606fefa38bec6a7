import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { packageFile } from "../../src/base/package-file.js";
import { millrace } from "../support/millrace-command.js";
import { project } from "../support/project.js";

test("a new project runs, compiles and passes its test, on the archive that it carries", async () => {
  const parent = project({}, "millrace-init-");
  expect((await millrace(parent, ["init", "My Visits"])).code).toBe(0);
  const cwd = join(parent, "My Visits");
  const exec = (program, ...args) => promisify(execFile)(program, args, { cwd });

  // What `npm install` would do, with no network: unpack the archive, beside the packages of this checkout.
  const { name, dependencies } = JSON.parse(readFileSync(join(cwd, "package.json"), "utf8"));
  expect(name).toBe("my-visits");
  mkdirSync(join(cwd, "node_modules/millrace"), { recursive: true });
  await exec(
    "tar",
    "-xzf",
    dependencies.millrace.replace("file:", ""),
    "-C",
    "node_modules/millrace",
    "--strip-components=1",
  );
  const tools = fileURLToPath(packageFile("node_modules"));
  symlinkSync(tools, join(parent, "node_modules"), "junction");

  const { stdout } = await exec(
    process.execPath,
    "node_modules/millrace/dist/cli/main.js",
    "run",
    "pipeline.ts",
    "--set",
    "visits=4",
  );
  const rows = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(rows.reduce((total, row) => total + row.visits, 0)).toBe(4);
  await exec(process.execPath, join(tools, "typescript/bin/tsc"));
  expect((await exec(process.execPath, join(tools, "vitest/vitest.mjs"), "run")).stdout).toContain("1 passed");
}, 300_000);

test("init overwrites nothing", async () => {
  const folder = project({ "package.json": "{}" });
  expect(await millrace(folder, ["init"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("already has package.json"),
  });
  expect(readdirSync(folder)).toEqual(["package.json"]);
});
