import type { Command } from "commander";
import { toMermaid } from "../mermaid.js";
import type { OptionFlags } from "../options/resolve-options.js";
import { openPipeline, takesPipeline } from "../pipeline-file.js";

export function define(command: Command): void {
  takesPipeline(command.description("Print a pipeline's steps as a Mermaid flowchart, without running it"))
    .addHelpText("after", "\nExample:\n  millrace graph orders.ts --config production.yaml > orders.mmd")
    .action(async (file: string, flags: OptionFlags) => {
      const { graph } = await openPipeline(file, flags);
      process.stdout.write(toMermaid(graph.steps));
    });
}
