import { pathToFileURL } from "node:url";
import { show, usageError } from "../base/errors.js";
import { defaultLogger, withOneLineMessages } from "../base/log.js";
import { checkChoice, checkOptionNames } from "../base/options.js";
import type { Graph } from "../graph/graph.js";
import { isPipeline, type Pipeline } from "../graph/pipeline.js";
import { deferredJob } from "./deferred-job.js";
import { EmbeddedJob } from "./embedded/embedded-job.js";
import type { Job, RunOptions } from "./job/job.js";
import { logWaits } from "./log-waits.js";
import { servedJob } from "./served-job.js";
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
  return runWith(target, options?.log ? { ...options, log: withOneLineMessages(options.log) } : options);
}

function runWith(target: Pipeline | URL | string, options: RunOptions): Job {
  const checkAndLoad = async (): ReturnType<typeof load> => {
    checkOptionNames("run", options, OPTION_NAMES);
    checkRunnerOptions(options);
    if (options.host !== undefined && options.port === undefined) {
      throw usageError("BAD_OPTION", "A host is given without a port; add one, or nothing is served.");
    }
    checkStatePlace(options);
    return load(target);
  };
  const startOnRunner = (loader: typeof checkAndLoad, given: RunOptions): Job => {
    if (options.runner === "flink")
      return deferredJob(import("./cluster/flink/flink-job.js").then(({ FlinkJob }) => new FlinkJob(loader, given)));
    if (options.runner === "spark")
      return deferredJob(import("./cluster/spark/spark-job.js").then(({ SparkJob }) => new SparkJob(loader, given)));
    return new EmbeddedJob(loader, given);
  };
  const start = (loader: typeof checkAndLoad, given = options): Job => {
    let graph: Graph | undefined;
    const job = startOnRunner(async () => {
      const { pipeline, url } = await loader();
      const toGraph: Pipeline["toGraph"] = (values) => {
        graph = pipeline.toGraph(values);
        return graph;
      };
      return { pipeline: { ...pipeline, toGraph }, url };
    }, given);
    logWaits(job, () => graph, given.log ?? defaultLogger);
    return job;
  };
  return options.port === undefined ? start(checkAndLoad) : servedJob(start, checkAndLoad, options);
}
