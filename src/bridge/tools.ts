// The programs that a JVM host needs on this machine.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { MillraceError, usageError } from "../base/errors.js";

const MIN_JAVA = 17;

type JavaTool = "java" | "javac" | "jar";

export function javaTool(name: JavaTool): string {
  const inHome = process.env.JAVA_HOME && join(process.env.JAVA_HOME, "bin", name);
  return inHome && existsSync(inHome) ? inHome : name;
}

/** On Linux, Java spells file names by the locale, and with none it can't open a folder whose name isn't ASCII. */
export function javaEnvironment(): NodeJS.ProcessEnv {
  const { env, platform } = process;
  const spellsAll = platform !== "linux" || /utf-?8/i.test(env.LC_ALL || env.LC_CTYPE || env.LANG || "");
  return spellsAll ? env : { ...env, LC_ALL: "C.UTF-8" };
}

/** Runs a tool to its end, and gives all that it printed. */
export function runTool(
  tool: JavaTool | "mvn",
  args: readonly string[],
  options: { cwd?: string; signal?: AbortSignal } = {},
): Promise<string> {
  return new Promise((resolve, reject) => {
    const command = tool === "mvn" ? tool : javaTool(tool);
    execFile(command, args, { ...options, env: javaEnvironment(), maxBuffer: 2 ** 26 }, (error, stdout, stderr) => {
      if (!error) resolve(stdout + stderr);
      else if (error.code === "ENOENT") reject(missing(tool));
      else if (options.signal?.aborted) reject(error);
      else reject(new MillraceError("TOOL_FAILED", `${tool} failed:\n${(stdout + stderr).trim().slice(-4000)}`));
    });
  });
}

function missing(tool: string): MillraceError {
  return tool === "mvn"
    ? usageError(
        "NO_MAVEN",
        "Maven is needed once, to build the JVM host, but mvn is not on the PATH; install Maven 3.",
      )
    : usageError(
        "NO_JAVA",
        `A cluster runner needs ${tool}, which is not on the PATH; install a JDK, version ${MIN_JAVA} or later.`,
      );
}

export async function checkJava(): Promise<void> {
  if (process.platform === "win32") {
    throw usageError("NO_JAVA", "The cluster runners need a POSIX system; on Windows, use WSL.");
  }
  const version = Number(/version "(?:1\.)?(\d+)/.exec(await runTool("java", ["-version"]))?.[1]);
  if (version < MIN_JAVA) {
    // JAVA_HOME goes before the PATH, so a newer JDK on the PATH alone might not be used.
    throw usageError(
      "NO_JAVA",
      `A cluster runner needs Java ${MIN_JAVA} or later, but found ${version}; install a newer JDK, and set JAVA_HOME to it.`,
    );
  }
}
