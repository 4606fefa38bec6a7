// Holds the layers of docs/architecture.md. Biome's noImportCycles forbids cycles between files.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { fileURLToPath } from "node:url";

/** A part of src/ may import itself and the rows above it. Each folder under a `*` is a part of its own. */
const ROWS = [
  ["base"],
  ["time"],
  ["codecs"],
  ["graph"],
  ["batch", "loader"],
  ["state"],
  ["kernel"],
  ["transforms"],
  ["api"],
  ["connectors/*"],
  ["checkpoint"],
  ["host"],
  ["storage/*", "bridge"],
  ["runners/*"],
  ["server"],
  ["launch"],
  ["cli", "testing"],
];

const VALUES = ["base", "time", "codecs"];
/** These see less than their rows allow. */
const ONLY = {
  transforms: [...VALUES, "graph"],
  api: [...VALUES, "graph", "transforms"],
  "connectors/*": [...VALUES, "graph/source", "graph/sink"],
  server: [...VALUES, "graph", "host/job"],
};
/** These know no particular runner. */
const NO_RUNNER = ["cli", "testing"];

const within = (path, folder) => path === folder || path.startsWith(`${folder}/`);

function partOf(path) {
  const [top, second] = path.split("/");
  const row = ROWS.findIndex((names) => names.includes(top) || names.includes(`${top}/*`));
  const isOneOfMany = ROWS[row]?.includes(`${top}/*`);
  return { row, rule: isOneOfMany ? `${top}/*` : top, folder: isOneOfMany ? `${top}/${second}` : top };
}

function isAllowed(file, target) {
  // The files at the top only name what the package exports.
  if (!file.includes("/")) return true;
  const [from, to] = [partOf(file), partOf(target)];
  if (from.row < 0 || to.row < 0) return false;
  if (from.folder === to.folder) return true;
  if (NO_RUNNER.includes(from.rule) && to.rule === "runners/*") return false;
  return to.row < from.row && (ONLY[from.rule]?.some((folder) => within(target, folder)) ?? true);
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
