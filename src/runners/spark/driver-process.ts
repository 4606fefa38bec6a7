// Spark's driver as a child process. Launcher.java is the other end: commands are lines on its standard input, events
// are marked lines on its standard error, and it ends when its input does, so it never outlives this process.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { delimiter } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { MillraceError } from "../../base/errors.js";
import { LOG_LEVELS, type Logger, type LogLevel } from "../../base/log.js";
import { packageFile } from "../../base/package-file.js";
import type { JvmHost } from "../../bridge/jvm-host.js";
import { javaTool } from "../../bridge/tools.js";
import type { Leave } from "../../host/job/leave-request.js";
import { MAIN_CLASS } from "./job-files.js";
import { SPARK_JVM_OPTIONS } from "./jvm-options.js";

const LAST_LINES = 20;
const KILL_AFTER_MILLIS = 30_000;

export interface DriverLaunch {
  readonly host: JvmHost;
  /** Holds the job's files. The driver removes it when it ends. */
  readonly work: string;
  readonly jvmOptions: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  readonly log: Logger;
  onEvent(event: string, text: string): void;
}

export class DriverProcess {
  /** Gives the error to report if the driver has ended without a word on how the job went. */
  readonly ended: Promise<Error>;
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly lastLines: string[] = [];

  constructor(private readonly launch: DriverLaunch) {
    const { host, work, jvmOptions, env } = launch;
    const logging = `-Dlog4j2.configurationFile=${fileURLToPath(packageFile("jvm/spark/log4j2.properties"))}`;
    const folders = [`-Dmillrace.work=${work}`, `-Djava.io.tmpdir=${work}`];
    const classPath = [host.classes, work, host.libraries].join(delimiter);
    const args = [...SPARK_JVM_OPTIONS, ...jvmOptions, logging, ...folders, "-cp", classPath, MAIN_CLASS];
    // In a process group of its own, so that Ctrl-C reaches only this process, which stops the job in order.
    const child = spawn(javaTool("java"), args, { env, detached: true });
    this.child = child;
    child.stdin.on("error", () => {});
    child.stdout.pipe(process.stdout, { end: false });
    createInterface({ input: child.stderr }).on("line", (line) => this.hear(line));
    this.ended = new Promise((resolve) => {
      child.on("error", resolve);
      child.on("close", (code, signal) => {
        const how = signal ? `was ended by ${signal}` : `exited with code ${code}`;
        const said = signal ? "" : ` It last said:\n${this.lastLines.join("\n")}`;
        resolve(new MillraceError("SPARK_DIED", `Spark's driver ${how}.${said}`));
      });
    });
  }

  leave(how: Leave): void {
    if (how !== "cancel") {
      this.child.stdin.write(`${how}\n`);
      return;
    }
    // Output that nobody takes any more must not hold it up.
    this.child.stdout.unpipe().resume();
    this.child.stdin.end();
    const timer = setTimeout(() => this.child.kill("SIGKILL"), KILL_AFTER_MILLIS);
    this.ended.then(() => clearTimeout(timer));
  }

  private hear(line: string): void {
    const { log, onEvent } = this.launch;
    const [, event, text] = /^millrace-(\w+) (.*)/.exec(line) ?? [];
    if (event === undefined) {
      if (this.lastLines.push(line) > LAST_LINES) this.lastLines.shift();
      log.debug(line);
    } else if (!LOG_LEVELS.includes(event as LogLevel)) onEvent(event, Buffer.from(text, "base64").toString());
    else log[text.startsWith("Started the Node worker") ? "debug" : (event as LogLevel)](text);
  }
}
