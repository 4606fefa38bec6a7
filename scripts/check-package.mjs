// Uses the package as a new user does: packed, and installed outside the checkout. It rebuilds dist/.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { temporaryFolder } from "./services/child.mjs";
import { missingKafkaTool as missingJvmTool } from "./services/kafka.mjs";

const root = fileURLToPath(new URL("..", import.meta.url));
const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const entryPoints = Object.keys(manifest.exports)
  .filter((entry) => entry !== "./package.json")
  .map((entry) => `millrace${entry.slice(1)}`);
const INSTALL = ["install", "--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund"];

const work = temporaryFolder("package");
const app = join(work.path, "app");
const tarball = join(work.path, `millrace-${manifest.version}.tgz`);

/**
 * @param {string} cwd
 * @param {string} command
 * @param {readonly string[]} args
 */
function attempt(cwd, command, args) {
  const result = spawnSync(command, args, { cwd, encoding: "utf8", timeout: 900_000, killSignal: "SIGKILL" });
  if (result.error) throw new Error(`${command} ${args.join(" ")}: ${result.error.message}\n${result.stderr}`);
  return result;
}

/** @type {typeof attempt} */
function succeed(cwd, command, args) {
  const result = attempt(cwd, command, args);
  if (result.status !== 0) throw new Error(`${command} ${args.join(" ")} failed:\n${result.stdout}${result.stderr}`);
  return result;
}

/** @param {string[]} args */
const millrace = (...args) => succeed(app, join(app, "node_modules/.bin/millrace"), args);

/** @param {string[]} flags */
function countWords(...flags) {
  const { stdout } = millrace("run", "consumer.ts", ...flags);
  assert.deepEqual(stdout.trim().split("\n").sort(), ["mill 2", "race 1"]);
}

const checks = {
  "npm pack and publint"() {
    succeed(root, "npm", ["pack", "--pack-destination", work.path]);
    succeed(root, join(root, "node_modules/.bin/publint"), ["run", tarball, "--strict"]);
  },

  "it installs with scripts off, and every dependency supports this Node"() {
    mkdirSync(app);
    writeFileSync(join(app, "package.json"), JSON.stringify({ private: true, type: "module" }));
    const tools = ["zod", "@types/node"].map((name) => `${name}@${manifest.devDependencies[name]}`);
    succeed(app, "npm", [...INSTALL, "--engine-strict", tarball, ...tools]);
    copyFileSync(join(root, "scripts/package/consumer.ts"), join(app, "consumer.ts"));
    cpSync(join(root, "examples/lightning"), join(app, "lightning"), { recursive: true });
  },

  "every entry point loads, and its types compile"() {
    const exports = entryPoints.map((entry, index) => `export * as entry${index} from "${entry}";\n`).join("");
    writeFileSync(join(app, "entry-points.mjs"), exports);
    writeFileSync(join(app, "entry-points.ts"), exports);
    succeed(app, process.execPath, ["entry-points.mjs"]);

    const compilerOptions = {
      ...{ target: "es2023", module: "nodenext", types: ["node"], strict: true, skipLibCheck: false },
      ...{ declaration: true, emitDeclarationOnly: true, outDir: "../declarations" },
    };
    const files = ["entry-points.ts", "consumer.ts", "lightning/app.ts"];
    writeFileSync(join(app, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
    const tsc = attempt(app, process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "--pretty", "false"]);
    const errors = tsc.stdout.split(/\n(?! )/).filter(Boolean);
    assert(tsc.status === 0 || errors.length > 0, tsc.stderr);
    // Faults in other packages' own declarations are theirs.
    assert.deepEqual(
      errors.filter((error) => !/^node_modules\/(?!millrace\/)/.test(error)),
      [],
    );
  },

  "millrace init makes a project that passes its test"() {
    const project = join(work.path, "visits");
    millrace("init", project);
    succeed(project, "npm", INSTALL);
    succeed(project, "npm", ["test"]);
    succeed(project, "npm", ["run", "typecheck"]);
  },

  "the lightning job stores every report, and ends at its limit"() {
    const settings = ["--set", "emulator.limit=50", "--set", "emulator.every=5ms"];
    millrace("run", "lightning/app.ts", ...settings, "--state", "state", "--port", "0");
    const { stdout } = millrace("state", "state", "--table", "lightnings");
    assert.equal(stdout.trim().split("\n").length, 50);
  },

  "a job runs on two threads": () => countWords("--workers", "2"),

  "a job runs on Flink"() {
    const missing = missingJvmTool();
    if (!missing) return countWords("--runner", "flink");
    assert(process.env.CI !== "true", `The Flink runner needs ${missing}, which is not on the PATH.`);
    return `skipped: it needs ${missing}, which is not on the PATH`;
  },
};

try {
  for (const [name, check] of Object.entries(checks)) {
    const started = performance.now();
    process.stdout.write(`${name} ... `);
    console.log(check() ?? `ok (${Math.round((performance.now() - started) / 1000)} s)`);
  }
} finally {
  work.remove();
}
