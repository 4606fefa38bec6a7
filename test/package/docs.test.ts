import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { errorCodes } from "./error-codes.js";

const root = resolve(import.meta.dirname, "../..");
const pages = ["README.md", "CONTRIBUTING.md", ...["docs", "examples", "bench"].flatMap(pagesIn)];
const read = (page) => readFileSync(join(root, page), "utf8");

function pagesIn(folder) {
  const files = readdirSync(join(root, folder), { recursive: true });
  return files.filter((file) => file.endsWith(".md")).map((file) => join(folder, file));
}

test("every TypeScript block in the README and the manual compiles", { timeout: 300_000 }, () => {
  const folder = mkdtempSync(join(tmpdir(), "millrace-docs-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  let blocks = 0;
  for (const page of pages) {
    const text = read(page);
    for (const { 1: code, index } of text.matchAll(/^ *```(?:ts|typescript)\n(.*?)^ *```/gms)) {
      // A block that starts with a file's name can be imported by the others.
      const line = text.slice(0, index).split("\n").length;
      const name = /^\/\/ ([\w.-]+\.ts)\n/.exec(code)?.[1] ?? `${page.replaceAll("/", "_")}.${line}.ts`;
      writeFileSync(join(folder, name), `${code}\nexport {};\n`, { flag: "wx" });
      blocks++;
    }
  }
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"));
  writeFileSync(join(folder, "package.json"), JSON.stringify({ type: "module" }));
  const config = { extends: join(root, "tsconfig.json"), include: ["*.ts", join(root, "src/**/*.d.ts")], exclude: [] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));

  const tsc = spawnSync(process.execPath, [join(root, "node_modules/typescript/bin/tsc")], {
    cwd: folder,
    encoding: "utf8",
  });
  expect(blocks).toBeGreaterThan(20);
  expect({ status: tsc.status, output: tsc.stdout + tsc.stderr }).toEqual({ status: 0, output: "" });
});

test("every link between pages leads to a file and a heading that exist", () => {
  const anchorsOf = (file) =>
    Array.from(readFileSync(file, "utf8").matchAll(/^#+ (.*)$/gm), ([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w\- ]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    Array.from(
      read(page)
        .replace(/```.*?```/gs, "")
        .matchAll(/\]\((?![a-z]+:)([^)#]*)(?:#([^)]*))?\)/g),
    )
      .filter(([, path, anchor]) => {
        const file = path === "" ? join(root, page) : resolve(root, dirname(page), path);
        return !existsSync(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test("the README's table lists every page of the manual", () => {
  expect(pagesIn("docs").filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

test("the page of errors has one line for each code in the source, and no other", () => {
  const listed = Array.from(read("docs/errors.md").matchAll(/^\| `([A-Z\d_]+)` \|/gm), ([, code]) => code);
  expect(listed.sort()).toEqual(errorCodes());
});
