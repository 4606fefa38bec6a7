import { execFile } from "node:child_process";
import { rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { packageFile } from "../../src/base/package-file.js";
import { loadPipeline } from "../../src/loader/load-pipeline.js";
import { project } from "../support/project.js";

// vitest loads TypeScript itself, so the hooks are only at work in a plain Node process.
const probe = fileURLToPath(packageFile(`dist/loader-probe-${process.pid}.js`));
const PROBE = `
  import { isMainThread, Worker, workerData } from "node:worker_threads";
  import { loadPipeline } from "./src/loader/load-pipeline.ts";
  if (isMainThread && process.argv[3] === "thread") new Worker(new URL(import.meta.url), { workerData: process.argv[2] });
  else {
    const answer = await loadPipeline(new URL(workerData ?? process.argv[2])).then(
      ({ name }) => ({ name }),
      ({ code, kind, message, cause }) => ({ code, kind, message, stack: cause?.stack }),
    );
    console.log(JSON.stringify(answer));
  }`;

beforeAll(async () => {
  const stdin = { contents: PROBE, resolveDir: fileURLToPath(packageFile(".")) };
  await build({ stdin, outfile: probe, bundle: true, packages: "external", format: "esm", platform: "node" });
});
afterAll(() => rmSync(probe, { force: true }));

async function load(folder, file, where = "main") {
  const args = [probe, pathToFileURL(join(folder, file)).href, where];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd: folder });
  expect(stderr).toBe("");
  return JSON.parse(stdout);
}

const exporting = (name) => `export default { name: ${name}, toGraph() {} };`;

describe("loading a pipeline", () => {
  test.each([
    ["main", "{}"],
    ["main", '{ "type": "commonjs" }'],
    ["thread", '{ "type": "module" }'],
  ])("in %s, with the package.json %s, follows imports however they end", async (where, manifest) => {
    const folder = project({
      "package.json": manifest,
      "app.ts": `
        import { a } from "./a.ts";
        import { b, type B } from "./b.js";
        import { c } from "./c";
        import { d } from "./d";
        import { e } from "./e.js";
        import f from "./f.cjs";
        import g from "./g.json";
        enum Letter { H = "h" }
        const last: B = await Promise.resolve(Letter.H);
        ${exporting("a + b + c + d + e + f + g.g + last")}`,
      "a.ts": 'export const a: string = "a";',
      "b.ts": 'export type B = string; export const b: B = "b";',
      "c.mts": 'export const c: string = "c";',
      "d/index.ts": 'export const d: string = "d";',
      "e.js": 'export const e = "e";',
      "f.cjs": 'module.exports = "f";',
      "g.json": '{ "g": "g" }',
    });
    expect(await load(folder, "app.ts", where)).toEqual({ name: "abcdefgh" });
  });

  test("leaves each module its own URL", async () => {
    const folder = project({
      "app.js": `import { url } from "./lib/url.js"; ${exporting("url")}`,
      "lib/url.ts": "export const url: string = import.meta.url;",
    });
    expect(await load(folder, "app.js")).toEqual({ name: pathToFileURL(join(folder, "lib/url.ts")).href });
  });

  test("takes the user's copy of Millrace if there is one, else its own", async () => {
    const app = exporting('import.meta.resolve("millrace/connector")');
    expect(await load(project({ "app.mts": app }), "app.mts")).toEqual({ name: packageFile("dist/connector.js").href });
    const installed = project({
      "app.ts": app,
      "node_modules/millrace/package.json": '{ "exports": { "./connector": "./theirs.js" } }',
      "node_modules/millrace/theirs.js": "",
    });
    expect((await load(installed, "app.ts")).name).toMatch(/theirs\.js$/);
  });

  test("evaluates a package in its turn, although it loads those at the top early", async () => {
    const seen = 'String("__zod_globalRegistry" in globalThis)';
    for (const [imports, name] of [
      ['import "zod"; import { seen } from "./first";', "true"],
      ['import { seen } from "./first"; import "zod";', "false"],
    ]) {
      const folder = project({ "app.ts": imports + exporting("seen"), "first.ts": `export const seen = ${seen};` });
      symlinkSync(fileURLToPath(packageFile("node_modules")), join(folder, "node_modules"), "junction");
      expect(await load(folder, "app.ts")).toEqual({ name });
    }
  });

  test("gives stack traces at the user's lines", async () => {
    const folder = project({ "app.ts": "interface A {\n  a: 1;\n}\n\nconst a: A = JSON.parse('{');\nexport {};" });
    const { code, stack } = await load(folder, "app.ts");
    expect(code).toBe("LOAD_FAILED");
    expect(stack).toContain("app.ts:5:");
  });

  const FINE = exporting('"fine"');
  const installed = { "node_modules/absent/index.js": "" };
  const job = 'export const job = { name: "fine", toGraph() {} };';
  const required = 'require("absent"); module.exports = { name: "fine", toGraph() {} };';

  test.each([
    ["missing.ts", {}, "PIPELINE_NOT_FOUND", "missing.ts doesn't exist", { "app.ts": FINE }, "app.ts"],
    ["app.py", { "app.py": "" }, "BAD_PIPELINE_FILE", "not a .ts, .mts or .js file", { "app.mts": FINE }, "app.mts"],
    [
      "app.ts",
      { "app.ts": `import "./b"; ${FINE}`, "b.ts": "\nconst = 1;" },
      "SYNTAX_ERROR",
      "b.ts:2:7 doesn't compile",
      { "b.ts": "const b = 1;" },
    ],
    [
      "app.js",
      { "app.js": "export {};\nlet a = (;" },
      "SYNTAX_ERROR",
      "app.js:2:10 doesn't compile",
      { "app.js": FINE },
    ],
    ["app.ts", { "app.ts": `import "absent"; ${FINE}` }, "IMPORT_NOT_FOUND", "install it with npm", installed],
    ["app.cjs", { "app.cjs": required }, "IMPORT_NOT_FOUND", "install it with npm", installed],
    [
      "app.ts",
      { "app.ts": 'import "./c";', "b.ts": "" },
      "IMPORT_NOT_FOUND",
      "check the import's path",
      { "app.ts": `import "./b"; ${FINE}` },
    ],
    ["app.ts", { "app.ts": job }, "NO_PIPELINE", "export default job", { "app.ts": `${job} export default job` }],
    ["app.ts", { "app.ts": "export default 7;" }, "NO_PIPELINE", "Its default export is 7", { "app.ts": FINE }],
  ])(
    "says what is wrong with %s in %j, and loads it once that is mended",
    async (file, files, code, words, mended, next = file) => {
      expect(await load(project(files), file)).toEqual({
        code,
        kind: "usage",
        message: expect.stringContaining(words),
      });
      expect(await load(project({ ...files, ...mended }), next)).toEqual({ name: "fine" });
    },
  );

  test("works inside a test runner", async () => {
    const url = new URL("fixtures/named.ts", import.meta.url);
    expect((await loadPipeline(url)).name).toBe("named");
  });
});
