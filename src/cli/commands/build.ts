import { type Command, Option } from "commander";
import { createLogger } from "../log.js";
import { openPipeline, takesPipeline } from "../pipeline-file.js";
import { type RunFlags, takesRunFlags } from "../run-flags.js";

const MORE_HELP = `
The jar holds the pipeline's options, so keep it as secret as they are.

Example:
  millrace build orders.ts --runner flink --config production.yaml --out orders.jar
  flink run --parallelism 4 orders.jar`;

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
];

export function define(command: Command): void {
  takesPipeline(command.description("Write one jar that runs a pipeline on a cluster"))
    .addOption(new Option("--runner <name>", "the cluster's engine").choices(["flink"]).makeOptionMandatory())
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
      const { buildForFlink } = await import("../../runners/cluster/flink/build.js");
      await buildForFlink(url, graph, { ...runOptions, options, log }, output);
      log.info(`Wrote ${output}.`);
    });
}
