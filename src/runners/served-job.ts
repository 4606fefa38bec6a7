import { defaultLogger, type Logger } from "../base/log.js";
import type { Pipeline } from "../graph/pipeline.js";
import type { JobServer } from "../server/server.js";
import type { Job, JobResult, RunOptions } from "./job/job.js";

type Load = () => Promise<{ pipeline: Pipeline; url: URL | undefined }>;

const WARNINGS_KEPT = 50;

/** A log that also keeps its latest warnings and errors, for the dashboard. */
function keeping(log: Logger): { log: Logger; warnings: { at: number; message: string }[] } {
  const warnings: { at: number; message: string }[] = [];
  const pass = (level: keyof Logger) => (message: string) => {
    const isKept = level === "warn" || level === "error";
    if (isKept && warnings.push({ at: Date.now(), message }) > WARNINGS_KEPT) warnings.shift();
    log[level](message);
  };
  return { log: { debug: pass("debug"), info: pass("info"), warn: pass("warn"), error: pass("error") }, warnings };
}

/** A job with its HTTP server. The port is taken first, so that a job that can't have it leaves its state alone. */
export function servedJob(start: (load: Load, options: RunOptions) => Job, load: Load, options: RunOptions): Job {
  const { log, warnings } = keeping(options.log ?? defaultLogger);
  const serving = load().then(async ({ pipeline, url }) => {
    const { startServer } = await import("../server/server.js");
    // The routes and the steps come from one build, so that they share what the pipeline's function declares.
    const graph = pipeline.toGraph(options.options);
    const server: JobServer = await startServer(job, graph, { ...options, log, warnings });
    return { server, url, pipeline: { ...pipeline, toGraph: () => graph } };
  });
  const job = start(() => serving, { ...options, log });
  const done = job.done.finally(async () => (await serving.catch(() => undefined))?.server.close());
  const address = serving.then(({ server }) => server.address);
  address.catch(() => {});
  const leave = (how: "stop" | "drain" | "cancel") => (): Promise<JobResult> => {
    job[how]().catch(() => {});
    return done;
  };
  return {
    done,
    address,
    stop: leave("stop"),
    drain: leave("drain"),
    cancel: leave("cancel"),
    savepoint: (path) => job.savepoint(path),
    metrics: () => job.metrics(),
    table: (name) => job.table(name),
  };
}
