import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { packageFile } from "../../src/base/package-file.js";

const BIN = fileURLToPath(packageFile("dist/cli/main.js"));

/** Starts the built command in a folder, through `launcher` if there is one. It is killed when the test ends. */
export function startMillrace(
  cwd: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv = {},
  launcher: readonly string[] = [],
) {
  const [command, ...rest] = [...launcher, process.execPath, BIN, ...args];
  const child = spawn(command, rest, { cwd, env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill("SIGKILL"));
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const ended = once(child, "close").then(([code]) => ({ code: code as number | null, ...output }));
  return { child, output, ended };
}

export const millrace = (...given: Parameters<typeof startMillrace>) => startMillrace(...given).ended;
