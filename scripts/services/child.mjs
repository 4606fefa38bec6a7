// Child processes and temporary folders that never outlive this process, however it ends.
import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** @type {Set<number>} */
const pids = new Set();
/** @type {Set<string>} */
const folders = new Set();
/** @type {import("node:stream").Writable | undefined} */
let keeper;

function tellKeeper() {
  if (!keeper) {
    const script = fileURLToPath(new URL("keeper.mjs", import.meta.url));
    // Detached, so that a Ctrl-C meant for this process doesn't end the keeper first.
    const child = spawn(process.execPath, [script], { stdio: ["pipe", "ignore", "ignore"], detached: true });
    child.unref();
    keeper = child.stdin.on("error", () => {});
    /** @type {import("node:net").Socket} */ (keeper).unref();
  }
  keeper.write(`${JSON.stringify({ pids: [...pids], folders: [...folders] })}\n`);
}

/**
 * @param {string} name
 * @returns {{ path: string, remove(): void }}
 */
export function temporaryFolder(name) {
  const path = mkdtempSync(join(tmpdir(), `millrace-${name}-`));
  folders.add(path);
  tellKeeper();
  const remove = () => {
    rmSync(path, { recursive: true, force: true, maxRetries: 10 });
    folders.delete(path);
    tellKeeper();
  };
  return { path, remove };
}

/**
 * @typedef {object} Child
 * @property {import("node:child_process").ChildProcessWithoutNullStreams} process
 * @property {Promise<number | null>} exited The exit code, or null after a signal or a failure to start.
 * @property {() => string} output The last 64 KB of its standard output and error.
 * @property {(pattern: RegExp, timeout?: number) => Promise<RegExpExecArray>} waitFor Waits for that output. If the
 *   process ends or the time runs out first, it throws with what was printed.
 * @property {(signal?: NodeJS.Signals) => Promise<void>} stop Sends SIGTERM or `signal`, and SIGKILL 30 s later.
 */

/**
 * @param {string} command
 * @param {readonly string[]} args
 * @param {{ cwd?: string, env?: NodeJS.ProcessEnv }} [options]
 * @returns {Child}
 */
export function startChild(command, args, options = {}) {
  const child = spawn(command, args, options);
  const { pid } = child;
  let output = "";
  /** @type {Set<() => void>} */
  const watchers = new Set();
  /** @param {string} text */
  const append = (text) => {
    output += text;
    for (const watcher of watchers) watcher();
    output = output.slice(-65_536);
  };
  child.stdout.setEncoding("utf8").on("data", append);
  child.stderr.setEncoding("utf8").on("data", append);
  child.stdin.on("error", () => {});
  child.on("error", (error) => append(error.message));
  if (pid !== undefined) {
    pids.add(pid);
    tellKeeper();
    child.once("exit", () => {
      pids.delete(pid);
      tellKeeper();
    });
  }
  /** @type {Promise<number | null>} */
  const exited = new Promise((resolve) => child.once("close", (code) => resolve(pid === undefined ? null : code)));

  return {
    process: child,
    exited,
    output: () => output,
    waitFor: (pattern, timeout = 300_000) =>
      new Promise((resolve, reject) => {
        const settle = () => {
          clearTimeout(timer);
          watchers.delete(check);
        };
        /** @param {string} what */
        const fail = (what) => {
          settle();
          reject(new Error(`${command} ${what} before it printed ${pattern}:\n${output.slice(-4000)}`));
        };
        const check = () => {
          const match = pattern.exec(output);
          if (!match) return;
          settle();
          resolve(match);
        };
        const timer = setTimeout(fail, timeout, `ran for ${timeout} ms`);
        watchers.add(check);
        exited.then(() => fail("ended"));
        check();
      }),
    async stop(signal = "SIGTERM") {
      child.kill(signal);
      const timer = setTimeout(() => child.kill("SIGKILL"), 30_000);
      await exited;
      clearTimeout(timer);
    },
  };
}

/**
 * Runs a command to its end, and gives the end of its output. It throws unless the exit code is 0.
 * @param {string} command
 * @param {readonly string[]} args
 * @param {{ cwd?: string, env?: NodeJS.ProcessEnv }} [options]
 */
export async function runChild(command, args, options) {
  const child = startChild(command, args, options);
  child.process.stdin.end();
  if ((await child.exited) !== 0) throw new Error(`${command} failed:\n${child.output().slice(-4000)}`);
  return child.output();
}

/**
 * Whether `command` is on the PATH.
 * @param {string} command
 */
export function hasCommand(command) {
  return spawnSync(command, ["--version"], { stdio: "ignore" }).error === undefined;
}
