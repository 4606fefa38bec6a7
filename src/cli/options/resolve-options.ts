import { usageError } from "../../base/errors.js";
import type { Pipeline } from "../../graph/pipeline.js";
import { assign } from "./assign.js";
import { convert, unchecked } from "./convert.js";
import { optionPaths, shapeOf } from "./option-shape.js";
import { type Section, Setting } from "./setting.js";

const MAX_NAME_PARTS = 32;

export interface OptionFlags {
  readonly set?: readonly string[];
  readonly config?: string;
}

/** A pipeline's options: the config file, under the environment, under the flags. */
export async function resolveOptions(
  pipeline: Pick<Pipeline, "name" | "options">,
  flags: OptionFlags,
  environment: NodeJS.ProcessEnv,
): Promise<unknown> {
  const shape = shapeOf(pipeline.options);
  const settings: Section = new Map();

  if (flags.config !== undefined) {
    const { readConfigFile } = await import("./config-file.js");
    for (const [name, value] of readConfigFile(flags.config)) assign(settings, shape, [name], value);
  }

  for (const path of optionPaths(shape)) {
    const variable = variableName([pipeline.name, ...path]);
    const text = environment[variable];
    if (text) assign(settings, shape, path, new Setting(text, variable));
  }

  for (const pair of flags.set ?? []) {
    const end = pair.indexOf("=");
    const path = pair.slice(0, Math.max(end, 0)).trim().split(".");
    if (path.includes("") || path.length > MAX_NAME_PARTS) {
      throw usageError("BAD_OPTION", "--set takes name=value, such as --set kafka.topic=orders.");
    }
    assign(settings, shape, path, new Setting(pair.slice(end + 1), "--set"));
  }

  return pipeline.options ? convert(settings, pipeline.options) : unchecked(settings);
}

/** The pipeline "word-count" reads its option `kafka.maxWait` from WORD_COUNT_KAFKA_MAX_WAIT. */
function variableName(parts: readonly string[]): string {
  const words = parts.join("_").replace(/([a-z\d])([A-Z])/g, "$1_$2");
  return words.replace(/[^\p{L}\p{N}]+/gu, "_").toUpperCase();
}
