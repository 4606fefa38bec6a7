import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { bundleWorker } from "../../src/bridge/bundle.js";
import { project } from "../support/project.js";
import { job } from "./cluster-command.js";

test("a module that needs a native addon is bundled once it uses a JavaScript library instead", async () => {
  const using = (library: string) => job("map(double).print()", `import double from "${library}";`);
  const folder = project({
    "job.ts": using("native"),
    "node_modules/native/index.js": 'module.exports = require("bindings")("double");',
    "node_modules/plain/index.js": "module.exports = function inJavaScript(n) { return 2 * n; };",
  });
  const bundle = () =>
    bundleWorker(pathToFileURL(join(folder, "job.ts")), "dist/runners/flink/worker.entry.js", folder);
  await expect(bundle()).rejects.toThrow("use a JavaScript or WebAssembly library instead");
  writeFileSync(join(folder, "job.ts"), using("plain"));
  await bundle();
  expect(readFileSync(join(folder, "worker.mjs"), "utf8")).toContain("function inJavaScript");
});
