// Holds the import rules of docs/architecture.md. Biome's noImportCycles forbids cycles between files.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { fileURLToPath } from "node:url";

const contracts = ["graph/source", "graph/sink", "codecs", "time"];
const graph = ["graph", "time", "codecs"];
const api = ["api", "transforms", ...graph];
const kernel = ["kernel", ...graph];
const sharedWithClusters = [
  "savepoint",
  "coordinator/records",
  "settings",
  "step-metrics",
  "upgrade",
  "watermark-board",
].map((part) => `runners/embedded/${part}`);

/** What each folder of src/ may import, besides itself and src/base. */
const rules = {
  base: [],
  time: [],
  codecs: ["time/duration"],
  graph,
  transforms: graph,
  api,
  kernel,
  loader: graph,
  "connectors/*": contracts,
  "runners/io": ["runners/job/metrics", ...kernel],
  "runners/embedded": ["runners/io", "runners/job", "loader", ...kernel],
  "runners/cluster": ["runners/io", "runners/job", ...sharedWithClusters, "loader", ...kernel],
  "runners/job": graph,
  runners: ["server/server", "loader", ...api],
  testing: ["runners", "connectors/memory", "kernel", ...api],
  server: ["runners/job", ...graph],
  cli: ["server", "runners", "loader", "kernel", ...api],
};

const within = (path, folder) => path === folder || path.startsWith(`${folder}/`);

function isAllowed(file, target) {
  if (!file.includes("/") || within(target, "base")) return true;
  const [top, second] = file.split("/");
  const home = top === "connectors" || `${top}/${second}` in rules ? `${top}/${second}` : top;
  const allowed = rules[top === "connectors" ? "connectors/*" : home];
  return allowed !== undefined && [home, ...allowed].some((folder) => within(target, folder));
}

function* relativeImports(root) {
  for (const entry of readdirSync(root, { recursive: true })) {
    if (!entry.endsWith(".ts")) continue;
    const file = entry.replaceAll("\\", "/");
    const text = readFileSync(`${root}/${file}`, "utf8");
    for (const [, specifier] of text.matchAll(/(?:from |import ?\(?)"(\.[^"]*)"/g)) {
      yield [file, posix.join(posix.dirname(file), specifier).replace(/\.[jt]s$/, "")];
    }
  }
}

process.chdir(process.argv[2] ?? fileURLToPath(new URL("..", import.meta.url)));
const faults = [];
for (const [file, target] of relativeImports("src")) {
  if (!isAllowed(file, target)) faults.push(`src/${file} may not import src/${target}`);
}
for (const [file, target] of relativeImports("examples")) {
  if (target.startsWith("../src/")) faults.push(`examples/${file} must use the package's public entry points`);
}
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
