// Runs the simulation of test/simulation on the sources. docs/simulation.md describes it.
import { fork } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { MENDED_FAULTS } from "../test/simulation/mended-faults.mjs";

const USAGE = `npm run simulate -- [flags]
  --schedules N   how many to run (1000)
  --from SEED     the first seed (1)
  --seed SEED     only this one
  --replay FILE   a scenario that a failure was shrunk to
  --trace         print all that happens
  --shrink S      seconds to spend on shrinking a failure (30)
  --keep-going    go on after a failure
  --processes N   (one per core)
  --without FIX   take a fix out of the engine first: ${Object.keys(MENDED_FAULTS).join(", ")}`;

/** The exit code of test/simulation/main.ts for a fault of the job. */
const FOUND = 3;

function refuse(message, code = 2) {
  console.error(`${message}\n\n${USAGE}`);
  process.exit(code);
}

function readFlags() {
  const texts = ["schedules", "from", "seed", "replay", "shrink", "processes", "without"].map((name) => [
    name,
    "string",
  ]);
  const switches = ["trace", "keep-going", "help"].map((name) => [name, "boolean"]);
  try {
    return parseArgs({ options: Object.fromEntries([...texts, ...switches].map(([name, type]) => [name, { type }])) })
      .values;
  } catch (error) {
    return refuse(error.message);
  }
}

const flags = readFlags();
if (flags.help) refuse("Runs random pipelines through crashes, and compares their output with a model.", 0);

function whole(name, otherwise, least) {
  const number = flags[name] === undefined ? otherwise : Number(flags[name]);
  if (!Number.isInteger(number) || number < least || number > 2 ** 30)
    refuse(`--${name} needs a whole number from ${least} to 2^30.`);
  return number;
}

const isOne = flags.seed !== undefined || flags.replay !== undefined;
const from = whole("seed", whole("from", 1, 0), 0);
const count = isOne ? 1 : whole("schedules", 1000, 1);
const stride = Math.min(flags.trace ? 1 : whole("processes", availableParallelism(), 1), count);
const shrinkSeconds = whole("shrink", flags.replay ? 0 : 30, 0);
if (flags.without !== undefined && !Object.hasOwn(MENDED_FAULTS, flags.without))
  refuse(`There is no fix "${flags.without}".`);

if (flags.replay !== undefined && !existsSync(flags.replay)) refuse(`There is no file ${flags.replay}.`);

const root = fileURLToPath(new URL("..", import.meta.url));
const changed = new Map();
for (const [file, mended, faulty] of MENDED_FAULTS[flags.without] ?? []) {
  const path = join(root, file);
  const text = changed.get(path) ?? readFileSync(path, "utf8");
  if (!text.includes(mended)) refuse(`${file} no longer has this, so update mended-faults.mjs: ${mended}`);
  changed.set(
    path,
    text.replace(mended, () => faulty),
  );
}

// As one file it has no import left to wait for, which would take real time.
const folder = mkdtempSync(join(tmpdir(), "millrace-simulator-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
const outfile = join(folder, "simulation.mjs");
const withoutFix = ({ path }) => (changed.has(path) ? { contents: changed.get(path), loader: "ts" } : undefined);
await build({
  ...{ entryPoints: [join(root, "test/simulation/main.ts")], outfile, bundle: true, format: "esm", platform: "node" },
  ...{ target: "node20.19", packages: "external", sourcemap: "inline", logLevel: "error" },
  plugins: [{ name: "without-fix", setup: (builder) => builder.onLoad({ filter: /\.ts$/ }, withoutFix) }],
});

const began = performance.now();
const totals = { schedules: 0, lives: 0, tasks: 0 };
const children = Array.from({ length: stride }, (_, index) => {
  const share = { from: from + index, count: count - index, stride, shrinkSeconds };
  const task = { ...share, replay: flags.replay, trace: flags.trace, keepGoing: flags["keep-going"] };
  return fork(outfile, [JSON.stringify(task)], {
    execArgv: [...process.execArgv, "--enable-source-maps", "--max-semi-space-size=64"],
  }).on("message", (part) => {
    for (const name of Object.keys(totals)) totals[name] += part[name];
  });
});
await Promise.all(
  children.map(async (child) => {
    const [code] = await once(child, "close");
    if (code === 0) return;
    process.exitCode ??= code === FOUND ? 1 : 2;
    if (!flags["keep-going"]) for (const other of children) other.kill();
  }),
);
const seconds = Math.round((performance.now() - began) / 1000);
const figures = Object.entries(totals).map(([name, number]) => `${number.toLocaleString("en")} ${name}`);
const failure = process.exitCode === 1 ? `A fault was found in ${seconds} s.` : "The simulation itself has failed.";
process.stdout.on("error", () => {});
console.log(process.exitCode ? failure : `No fault in ${figures.join(", ")} (${seconds} s).`);
