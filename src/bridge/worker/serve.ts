// The Node end of the bridge to a JVM engine; docs/bridge.md has the bytes. A worker loads the pipeline, answers its
// host's requests one by one, and dies with the host. The folder above bundles the worker and builds the Java side.
//
// The invariant: a worker reads and writes state only while a request is open, and keeps nothing that the engine's
// checkpoint lacks. The pipeline must bundle into one file, so it can't use native addons.

import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Worker } from "node:worker_threads";
import { MillraceError } from "../../base/errors.js";
import type { Logger } from "../../base/log.js";
import { oneLine } from "../../base/printable.js";
import { decodeValue } from "../../codecs/value.js";
import { checkFingerprint } from "../../graph/fingerprint.js";
import type { Graph } from "../../graph/graph.js";
import { isPipeline, type Pipeline } from "../../graph/pipeline.js";
import { describeError } from "../remote-error.js";
import { DONE, FAILED, type Frame, HEARTBEAT, type Link, LOG, OUTPUT } from "./frames.js";
import { die, Pipes } from "./pipes.js";

/** What the client stores in the job's jar for the workers. The options may hold secrets, so Java never reads it. */
export interface JobFile<Settings = unknown> {
  readonly options: unknown;
  readonly fingerprint: string;
  readonly settings: Settings;
}

export interface WorkerContext<Settings> {
  readonly graph: Graph;
  readonly settings: Settings;
  /** Holds the files of the job's jar. */
  readonly folder: string;
  readonly link: Link;
  readonly log: Logger;
  /** Fails the task, at any time. */
  crash(error: unknown): void;
}

export type Answer = (request: Frame) => Promise<Uint8Array | undefined> | Uint8Array | undefined;
export type ImportPipeline = () => Promise<{ default?: { default?: unknown } }>;

/** On a thread of its own, so that it works while user code is stuck in a loop. */
const ORPHAN_WATCH = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, "SIGKILL"), 500)`;

export async function serve<Settings>(
  importPipeline: ImportPipeline,
  createAnswer: (context: WorkerContext<Settings>) => Answer,
): Promise<void> {
  const link = new Pipes();
  const crash = (error: unknown): void => {
    const isPassing = error instanceof MillraceError && error.kind === "transient";
    link.send(FAILED, Uint8Array.of(Number(isPassing)), Buffer.from(describeError(error)));
    die();
  };
  process.on("uncaughtException", crash);
  // A terminal sends Ctrl-C to the whole process group, and it is for the host to decide what follows.
  process.on("SIGINT", () => {});
  setInterval(() => link.send(HEARTBEAT), 500);
  new Worker(ORPHAN_WATCH, { eval: true, execArgv: [], stdout: true, stderr: true }).unref();
  sendOutputThrough(link);
  try {
    const folder = dirname(process.argv[1]);
    const { options, fingerprint, settings } = decodeValue(readFileSync(join(folder, "job.bin"))) as JobFile<Settings>;
    const exported = await importPipeline();
    const graph = ([exported.default, exported.default?.default].find(isPipeline) as Pipeline).toGraph(options);
    checkFingerprint(graph, fingerprint);
    const answer = createAnswer({ graph, settings, folder, link, log: loggerOn(link), crash });
    for (;;) link.send(DONE, (await answer(await link.next())) ?? new Uint8Array(0));
  } catch (error) {
    crash(error);
  }
}

function loggerOn(link: Link): Logger {
  const level = (number: number) => (message: string) =>
    link.send(LOG, Uint8Array.of(number), Buffer.from(oneLine(message)));
  return { debug: level(0), info: level(1), warn: level(2), error: level(3) };
}

/** What `print` and `console.log` write becomes the standard output of the JVM. */
function sendOutputThrough(link: Link): void {
  process.stdout.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    const encoding = typeof rest[0] === "string" ? (rest[0] as BufferEncoding) : "utf8";
    link.send(OUTPUT, typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk);
    const callback = rest.at(-1);
    if (typeof callback === "function") process.nextTick(callback);
    return true;
  };
}
