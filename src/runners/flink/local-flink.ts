// Starts a Flink of the job's own, in one JVM on this machine. LocalFlink.java is the other end.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createWriteStream, mkdirSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { MillraceError, usageError } from "../../base/errors.js";
import type { LogLevel } from "../../base/log.js";
import { type JobContents, writeJobFiles } from "../../bridge/job-jar.js";
import { buildJvmHost } from "../../bridge/jvm-host.js";
import { javaEnvironment, javaTool } from "../../bridge/tools.js";
import type { RunOptions } from "../../host/job/job.js";
import { flinkPath, prefixed, storingIn } from "./job-contents.js";
import { RestApi } from "./rest-api.js";
import type { Submission, SubmitContext } from "./submission.js";
import type { WorkerSettings } from "./worker/protocol.js";

const LOOPBACK = "127.0.0.1";
const NEWS = /^millrace-local (\w+) ?(.*)/;
const FROM_WORKER = /^\S+ (INFO|WARN|ERROR) millrace\.bridge\.NodeWorker - .*?\(\d+\/\d+\)#\d+: (.*)/;
const JVM_FLAGS = [
  // The JVM only moves bytes, so the cores are better spent on the Node workers than on its second compiler.
  ...["-XX:TieredStopAtLevel=1", "-XX:+UseParallelGC", "-Xms128m", "-Xlog:disable", "-Xlog:all=warning:stderr"],
  ...["defaultLogLevel=warn", "log.millrace=info", "showThreadName=false", "showDateTime=true"]
    .concat("dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSXXX", "log.org.apache.flink.runtime.executiongraph=info")
    .map((setting) => `-Dorg.slf4j.simpleLogger.${setting}`),
];

/** Undefined if the state says that the job has already finished. */
export async function startLocally(
  job: JobContents,
  given: RunOptions,
  context: SubmitContext,
): Promise<Submission | undefined> {
  const { work, log, signal } = context;
  const state = given.state === undefined ? join(work, "state") : stateFolder(given.state, given);
  const logFile = join(work, "flink.log");
  await writeJobFiles(work, localJob(job, given, { work, state, logFile }));
  const host = await buildJvmHost("flink", context);
  signal.throwIfAborted();

  const classPath = [host.classes, work, host.libraries].join(delimiter);
  const args = [...JVM_FLAGS, `-Djava.io.tmpdir=${work}`, "-cp", classPath, "millrace.flink.LocalFlink"];
  // In a process group of its own, so that Ctrl-C reaches only the client, which stops the job in good order.
  const jvm = spawn(javaTool("java"), args, { env: javaEnvironment(), detached: true });
  const exited = once(jvm, "close");
  jvm.stdin.on("error", () => {});
  jvm.stdout.pipe(process.stdout, { end: false });
  const file = createWriteStream(logFile).on("error", () => {});
  let lastWords = "";
  const lines = createInterface({ input: jvm.stderr }).on("line", (line) => {
    file.write(`${line}\n`);
    const [, level, message] = FROM_WORKER.exec(line) ?? [];
    const news = NEWS.exec(line);
    if (level) log[level.toLowerCase() as LogLevel](message);
    else if (news) lines.emit("news", news[1], news[2]);
    else if (!/^\s/.test(line)) lastWords = line;
  });
  // The first news is how the start went. The second is that the job's end is in the state folder, or why it isn't.
  const over = new Promise<void>((resolve) => {
    lines.once("news", () =>
      lines.once("news", (news: string, detail: string) => {
        if (news !== "over") log.warn(`The local Flink could not record how the job ended: ${detail}`);
        resolve();
      }),
    );
  });
  const lost = exited.then(([code, killedBy]): never => {
    throw new MillraceError(
      "FLINK_DIED",
      `The local Flink ended with ${killedBy ?? `exit code ${code}`}. Its last words: ${lastWords}`,
    );
  });
  lost.catch(() => {});
  const close = async (isOver: boolean): Promise<void> => {
    if (isOver) await Promise.race([over, exited]);
    jvm.stdin.end();
    // Output that nobody reads any more must not keep the pipe open.
    jvm.stdout
      .unpipe()
      .on("data", (chunk) => process.stdout.write(chunk))
      .resume();
    await exited;
    file.end();
  };

  try {
    const [news, detail] = (await Promise.race([once(lines, "news", { signal }), lost])) as string[];
    if (news === "running") {
      const [port, id] = detail.split(" ");
      return { api: new RestApi(`${LOOPBACK}:${port}`), id, savepoints: `${flinkPath(state)}/savepoints`, lost, close };
    }
    if (news !== "finished") throw refusal(news, detail, given.state);
  } catch (error) {
    await close(false);
    throw error;
  }
  await close(false);
  return undefined;
}

function refusal(news: string, detail: string, state: string | undefined): MillraceError {
  if (news === "locked")
    return new MillraceError("STATE_LOCKED", `Another job is running on ${state}; stop it, or use another folder.`);
  if (news !== "notEmpty")
    return new MillraceError("FLINK_REFUSED", `The local Flink could not start the job: ${detail}`);
  return usageError("STATE_NOT_EMPTY", `${state} already holds state; pass --fresh to replace it with the savepoint.`);
}

function stateFolder(state: string, { from, fresh }: RunOptions): string {
  const folder = resolve(state, "millrace-flink");
  if (fresh && from !== undefined && resolve(from).startsWith(`${folder}/`)) {
    throw usageError("BAD_OPTION", `--fresh would delete the savepoint ${from}; move it out of ${state} first.`);
  }
  mkdirSync(folder, { recursive: true });
  return folder;
}

function localJob(
  job: JobContents,
  given: RunOptions,
  paths: { work: string; state: string; logFile: string },
): JobContents {
  const { work, state, logFile } = paths;
  const hosts = ["rest.address", "rest.bind-address", "jobmanager.rpc.address", "jobmanager.bind-host"];
  const settings = {
    ...Object.fromEntries([...hosts, "taskmanager.host", "taskmanager.bind-host"].map((key) => [key, LOOPBACK])),
    "rest.bind-port": "8081-8099,0",
    // The UI has no password, so it must not take code.
    "web.submit.enable": false,
    "web.access-control-allow-origin": `http://${LOOPBACK}`,
    "web.log.path": logFile,
    "taskmanager.log.path": logFile,
    "io.tmp.dirs": work,
    // The client's figures travel with heartbeats, and are as fresh as this cache.
    "heartbeat.interval": "1 s",
    "heartbeat.timeout": "1 h",
    "web.refresh-interval": "200 ms",
    "pekko.ask.timeout": "2 min",
    "rest.async.store-duration": "1 h",
    "taskmanager.memory.managed.size": "512 mb",
    "taskmanager.memory.network.min": networkMemory(job, given),
    "taskmanager.memory.network.max": networkMemory(job, given),
  };
  return {
    ...job,
    // The workers are on this machine, so they need no copy.
    savepoint: undefined,
    settings: { ...(job.settings as WorkerSettings), savepoint: job.savepoint && resolve(job.savepoint) },
    properties: {
      ...job.properties,
      ...prefixed("default", settings),
      ...prefixed("flink", storingIn(flinkPath(state))),
      ...prefixed("local", { work, state, fresh: given.fresh === true, from: given.from !== undefined }),
      node: given.flinkConfig?.["millrace.node"] ?? process.execPath,
    },
  };
}

/** Each channel needs a few buffers of 32 KB at either end. */
function networkMemory({ properties }: JobContents, { workers = 1 }: RunOptions): string {
  const senders = Object.entries(properties).filter(([name]) => /^stage\.\d+\.inputs$/.test(name));
  const edges = senders.reduce((sum, [, list]) => sum + String(list).split(",").length, 0);
  return `${16 + Math.ceil((edges * workers * (4 * workers + 16)) / 32)} mb`;
}
