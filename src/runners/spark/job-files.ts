import { mkdtemp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { writeJobFiles } from "../../bridge/job-jar.js";
import { buildJvmHost, type JvmHost } from "../../bridge/jvm-host.js";
import type { Graph } from "../../graph/graph.js";
import type { WorkerSettings } from "./micro-batch.js";
import { refuseSteps } from "./refusals.js";
import type { SparkSettings } from "./settings.js";

export const MAIN_CLASS = "millrace.spark.Driver";

/** Settings of Spark, and those that Driver.java reads. Spark's UI shows them all, so no option of the pipeline is here. */
function propertiesOf(graph: Graph, { state, restart }: SparkSettings): Record<string, string | number | boolean> {
  return {
    "spark.app.name": graph.name,
    "spark.millrace.name": graph.name,
    "spark.millrace.node": "node",
    ...(state !== undefined && { "spark.millrace.state": state }),
    "spark.millrace.restart.attempts": restart.attempts,
    "spark.millrace.restart.delay": restart.delay,
    "spark.millrace.restart.maxDelay": restart.maxDelay,
    // A batch then uploads what it changed, and not RocksDB's files.
    "spark.sql.streaming.stateStore.rocksdb.changelogCheckpointing.enabled": true,
    // Counting rows costs a read for every write.
    "spark.sql.streaming.stateStore.rocksdb.trackTotalNumberOfRows": false,
    // The rows are few and large, so generating code for each batch takes longer than it saves.
    "spark.sql.codegen.wholeStage": false,
    "spark.sql.adaptive.enabled": false,
    "spark.ui.showConsoleProgress": false,
  };
}

/** Checks that Spark can run the pipeline, builds the Java host, and writes the job's files to `work`. */
export async function prepareJob(
  graph: Graph,
  settings: SparkSettings,
  job: { work: string; signal: AbortSignal; durable: boolean; properties: Record<string, string | boolean> },
): Promise<JvmHost> {
  const { url, options, log, workers, batchInterval, allowRepeats, allowDroppedState, memory } = settings;
  const { work, signal, durable } = job;
  await refuseSteps(graph, log, signal);
  await writeJobFiles(work, {
    ...{ module: url, graph, options, entry: "dist/runners/spark/worker.entry.js" },
    settings: {
      ...{ partitions: workers, interval: batchInterval, durable, allowRepeats, allowDroppedState, memory },
    } satisfies WorkerSettings,
    properties: { ...propertiesOf(graph, settings), ...job.properties, ...settings.conf },
  });
  return buildJvmHost("spark", { log, signal });
}

export function workFolder(): Promise<string> {
  return mkdtemp(join(tmpdir(), "millrace-spark-"));
}
