// Where a job is put together: this checks the options, and hands `HostedJob` the loader, the server, and the runner
// with its clock, store and threads.
//
// The invariant: only this folder imports a runner. Clusters and the server are imported when they are used, so other
// runs start fast.

import { pathToFileURL } from "node:url";
import { SYSTEM_CLOCK } from "../base/clock.js";
import { show, usageError } from "../base/errors.js";
import { defaultLogger, withOneLineMessages } from "../base/log.js";
import { checkChoice, checkOptionNames } from "../base/options.js";
import { isPipeline, type Pipeline } from "../graph/pipeline.js";
import type { Assignment, Execution } from "../host/job/execution.js";
import { HostedJob } from "../host/job/hosted-job.js";
import type { Job, RunOptions } from "../host/job/job.js";
import { EmbeddedExecution } from "../runners/embedded/embedded-execution.js";
import { LOCAL_PLATFORM } from "../runners/embedded/threads/local-platform.js";
import { keepingWarnings } from "./kept-warnings.js";
import { checkStatePlace } from "./state-place.js";

const OPTION_NAMES = [
  "options",
  "state",
  "fresh",
  "from",
  "allowDroppedState",
  "allowRepeats",
  "workers",
  "runner",
  "sparkMaster",
  "sparkConfig",
  "batchInterval",
  "checkpointEvery",
  "guarantee",
  "memory",
  "restart",
  "port",
  "host",
  "token",
  "signal",
  "log",
  "flinkUrl",
  "flinkConfig",
  "detach",
] satisfies (keyof RunOptions)[];

const ONLY_FOR: { [Name in keyof RunOptions]: string[] } = {
  sparkMaster: ["spark"],
  sparkConfig: ["spark"],
  batchInterval: ["spark"],
  flinkUrl: ["flink"],
  flinkConfig: ["flink"],
  detach: ["flink"],
};

/** Refuses an option that the chosen runner would ignore. */
export function checkRunnerOptions(options: RunOptions): void {
  const runner = checkChoice("The runner", options.runner ?? "embedded", ["embedded", "flink", "spark"]);
  for (const [name, runners] of Object.entries(ONLY_FOR)) {
    if (options[name as keyof RunOptions] === undefined || runners.includes(runner)) continue;
    throw usageError("BAD_OPTION", `The option ${name} needs the runner ${runners.join(" or ")}, not ${runner}.`);
  }
}

async function load(target: Pipeline | URL | string): Promise<{ pipeline: Pipeline; url: URL | undefined }> {
  if (isPipeline(target)) return { pipeline: target, url: undefined };
  if (typeof target !== "string" && !(target instanceof URL)) {
    throw usageError("BAD_OPTION", `run takes a pipeline or its module's URL, but got ${show(target)}.`);
  }
  const url =
    typeof target !== "string" ? target : target.startsWith("file:") ? new URL(target) : pathToFileURL(target);
  const { loadPipeline } = await import("../loader/load-pipeline.js");
  return { pipeline: await loadPipeline(url), url };
}

/**
 * Starts a pipeline, or the one that a module exports as its default, and returns at once. Any error, a wrong option
 * included, rejects the job's `done`.
 * @example await run(new URL("./lightning.ts", import.meta.url), { state: "state", workers: 2 }).done;
 */
export function run(target: Pipeline | URL | string, options: RunOptions = {}): Job {
  return start(target, options ?? {});
}

function start(target: Pipeline | URL | string, options: RunOptions): Job {
  const log = options.log ? withOneLineMessages(options.log) : defaultLogger;
  const served = options.port === undefined ? undefined : keepingWarnings(log);
  const given = options.log || served ? { ...options, log: served?.log ?? log } : options;
  return new HostedJob(given, {
    clock: SYSTEM_CLOCK,
    hasTables: (options.runner ?? "embedded") === "embedded",
    async load() {
      checkOptions(options);
      const { pipeline, url } = await load(target);
      // The routes and the steps come from one build, so that they share what the pipeline's function declares.
      return { graph: pipeline.toGraph(options.options), url };
    },
    serve:
      served &&
      (async (job, graph) => (await import("../server/server.js")).startServer(job, graph, { ...options, ...served })),
    execute,
  });
}

function checkOptions(options: RunOptions): void {
  checkOptionNames("run", options, OPTION_NAMES);
  checkRunnerOptions(options);
  if (options.host !== undefined && options.port === undefined) {
    throw usageError("BAD_OPTION", "A host is given without a port; add one, or nothing is served.");
  }
  if (options.signal && typeof options.signal.addEventListener !== "function") {
    throw usageError("BAD_OPTION", `The signal of a job must be an AbortSignal, but is ${show(options.signal)}.`);
  }
  checkStatePlace(options);
}

async function execute(assignment: Assignment): Promise<Execution> {
  switch (assignment.options.runner ?? "embedded") {
    case "embedded":
      return new EmbeddedExecution(assignment, LOCAL_PLATFORM);
    case "flink":
      return new (await import("../runners/flink/flink-execution.js")).FlinkExecution(assignment);
    case "spark":
      return new (await import("../runners/spark/spark-execution.js")).SparkExecution(assignment);
  }
}
