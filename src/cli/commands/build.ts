import { type Command, Option } from "commander";
import { buildJar } from "../../launch/build-jar.js";
import { createLogger } from "../log.js";
import { openPipeline, takesPipeline } from "../pipeline-file.js";
import { type RunFlags, takesRunFlags } from "../run-flags.js";

const MORE_HELP = `
The jar holds the pipeline's options, so keep it as secret as they are.

Examples:
  millrace build orders.ts --runner flink --config production.yaml --out orders.jar
  flink run --parallelism 4 orders.jar
  millrace build orders.ts --runner spark --workers 4 --state hdfs:///orders
  spark-submit --master spark://host:7077 orders.jar`;

/** The flags of `run` that mean something for a job that somebody else starts. */
const KEPT = [
  "from",
  "allowDroppedState",
  "allowRepeats",
  "workers",
  "memory",
  "checkpointEvery",
  "guarantee",
  "flinkConfig",
  "sparkConfig",
  "batchInterval",
];

export function define(command: Command): void {
  takesPipeline(command.description("Write one jar that runs a pipeline on a cluster"))
    .addOption(new Option("--runner <name>", "the cluster's engine").choices(["flink", "spark"]).makeOptionMandatory())
    .option("--out <file>", "the jar (default: the pipeline's name, in this folder)")
    .option("--state <folder>", "where the cluster keeps checkpoints (default: its own setting)");
  for (const option of takesRunFlags(command.createCommand()).options) {
    if (KEPT.includes(option.attributeName())) command.addOption(option);
  }
  command
    .addHelpText("after", MORE_HELP)
    .action(async (file: string, flags: RunFlags & { out?: string; state?: string }) => {
      const { set, config, out, ...runOptions } = flags;
      const { url, options, graph } = await openPipeline(file, { set, config });
      const log = createLogger(graph.name, "info");
      const output = out ?? `${graph.name.replace(/^\.|[^\p{L}\p{N}._-]/gu, "_")}.jar`;
      await buildJar(url, graph, { ...runOptions, options, log }, output);
      log.info(`Wrote ${output}.`);
    });
}
