import { type Command, Option } from "commander";
import { usageError } from "../base/errors.js";
import { LOG_LEVELS, type LogLevel } from "../base/log.js";
import { checkInteger } from "../base/options.js";
import { toBytes } from "../base/size.js";
import type { RunOptions } from "../host/job/job.js";
import { toMillis } from "../time/duration.js";
import type { OptionFlags } from "./options/resolve-options.js";

/** A flag with the name of a run option is passed on to `run` as it is. */
export interface RunFlags extends OptionFlags, Omit<RunOptions, "state"> {
  readonly state?: string | false;
  readonly watch?: boolean;
  readonly logLevel: LogLevel;
}

const numberIfDigits = (text: string): number | string => (/^\d+$/.test(text) ? Number(text) : text);

type Settings = Record<string, string>;

function addSetting(flag: string, example: string, text: string, settings: Settings = {}): Settings {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw usageError("BAD_OPTION", `${flag} takes name=value, such as ${example}.`);
  return { ...settings, [name]: value };
}

export function takesRunFlags(command: Command): Command {
  return command
    .optionsGroup("State:")
    .option("--state <folder>", "keep checkpoints here (default for an unbounded job: .millrace/NAME)")
    .option("--no-state", "keep nothing")
    .option("--fresh", "discard the stored state first")
    .option("--from <savepoint>", "start from a savepoint")
    .option("--allow-dropped-state", "delete stored state that no longer fits a step")
    .option("--allow-repeats", "start although output will be published again")
    .optionsGroup("Engine:")
    .option("--workers <count>", "threads, or a cluster's parallelism (default: 1)", (text) =>
      checkInteger("--workers", numberIfDigits(text), 1),
    )
    .option("--memory <size>", "state to keep in memory (default: 1GB)", (text) => toBytes(text, "--memory"))
    .option("--checkpoint-every <duration>", "time between checkpoints (default: 1s)", (text) =>
      toMillis(numberIfDigits(text), "--checkpoint-every", 1),
    )
    .addOption(new Option("--guarantee <kind>", "of the output").choices(["exactly-once", "at-least-once"]))
    .addOption(new Option("--runner <name>", "where the job runs").choices(["embedded", "flink", "spark"]))
    .optionsGroup("HTTP:")
    .option("--port <number>", "serve the dashboard, the API and the pipeline's routes", (text) =>
      checkInteger("--port", numberIfDigits(text), 0, 65535),
    )
    .option("--host <address>", "listen here (default: 127.0.0.1); others need MILLRACE_TOKEN")
    .optionsGroup("Cluster:")
    .option("--flink-url <url>", "submit to this Flink cluster (default: start a Flink here)")
    .option("--flink-config <name=value>", "one of Flink's own settings; can be repeated", (text, all?: Settings) =>
      addSetting("--flink-config", "rest.bind-port=8085", text, all),
    )
    .option("--detach", "leave the job to the cluster once it is submitted")
    .option("--spark-master <url>", "run on this standalone Spark cluster (default: start a Spark here)")
    .option("--spark-config <name=value>", "one of Spark's own settings; can be repeated", (text, all?: Settings) =>
      addSetting("--spark-config", "spark.ui.port=4050", text, all),
    )
    .option("--batch-interval <duration>", "time between Spark's micro-batches (default: 1s)", (text) =>
      toMillis(numberIfDigits(text), "--batch-interval", 1),
    )
    .optionsGroup("Options:")
    .option("--watch", "start again when the pipeline's files change")
    .addOption(new Option("--log-level <level>", "the least that is logged").choices(LOG_LEVELS).default("info"));
}
