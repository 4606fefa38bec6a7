import type { Graph } from "../graph/graph.js";
import type { RunOptions } from "../host/job/job.js";
import { checkRunnerOptions } from "./run.js";

/** Writes one jar that runs the pipeline on the cluster which `options.runner` names. */
export async function buildJar(url: URL, graph: Graph, options: RunOptions, output: string): Promise<void> {
  checkRunnerOptions(options);
  const build =
    options.runner === "spark"
      ? (await import("../runners/spark/build.js")).buildForSpark
      : (await import("../runners/flink/build.js")).buildForFlink;
  await build(url, graph, options, output);
}
