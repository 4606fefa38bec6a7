import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Command } from "commander";
import type { Graph } from "../graph/graph.js";
import { loadPipeline } from "../loader/load-pipeline.js";
import { type OptionFlags, resolveOptions } from "./options/resolve-options.js";

export interface OpenedPipeline {
  readonly url: URL;
  /** As `run` takes them: converted, and known to pass the schema. */
  readonly options: unknown;
  readonly graph: Graph;
}

/** Declares the argument and the flags of every command that works on a pipeline. */
export function takesPipeline(command: Command): Command {
  return command
    .argument("<file>", "a .ts or .js module whose default export is a pipeline")
    .optionsGroup("The pipeline's options (a flag beats the environment, which beats the file):")
    .option("--set <name=value>", "set one; a dotted name nests", (set, earlier: string[] = []) => [...earlier, set])
    .option("--config <file>", "read them from a YAML or JSON file")
    .optionsGroup("Options:");
}

export async function openPipeline(file: string, flags: OptionFlags): Promise<OpenedPipeline> {
  const url = pathToFileURL(resolve(file));
  const pipeline = await loadPipeline(url);
  const options = await resolveOptions(pipeline, flags, process.env);
  return { url, options, graph: pipeline.toGraph(options) };
}
