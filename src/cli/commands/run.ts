import type { Command } from "commander";
import { run } from "../../launch/run.js";
import { hasRestoreMark } from "../../storage/local/restore-mark.js";
import { announce } from "../announce.js";
import { createLogger } from "../log.js";
import { openPipeline, takesPipeline } from "../pipeline-file.js";
import { showProgress } from "../progress.js";
import { type RunFlags, takesRunFlags } from "../run-flags.js";
import { stopOnSignals, WATCHED } from "../signals.js";
import { stateFolder } from "../state-folder.js";
import { summarize } from "../summary.js";

const MORE_HELP = `
The option kafka.topic of a pipeline named "orders" is also read from the
environment variable ORDERS_KAFKA_TOPIC.

Results go to standard output, everything else to standard error. Ctrl-C takes a
checkpoint and stops; a second one cancels.

Examples:
  millrace run count.ts --set input='books/*.txt'
  millrace run orders.ts --config production.yaml --state /var/lib/orders`;

export function define(command: Command): void {
  takesRunFlags(takesPipeline(command.description("Run a pipeline")))
    .addHelpText("after", MORE_HELP)
    .action(async (file: string, flags: RunFlags) => {
      if (!flags.watch || WATCHED in process.env) return runOnce(file, flags);
      const { watch } = await import("../watch.js");
      return watch(file, flags.config ? [flags.config] : [], createLogger(file, flags.logLevel));
    });
}

async function runOnce(file: string, flags: RunFlags): Promise<void> {
  const { set, config, watch, logLevel, ...runOptions } = flags;
  const { url, options, graph } = await openPipeline(file, { set, config });
  const state = stateFolder(flags, graph);
  const log = createLogger(graph.name, logLevel);
  // Under --watch, the later runs go on from the state that the first one made of the savepoint.
  const resumes = Number(process.env[WATCHED]) > 1 && state !== undefined && !flags.fresh && !hasRestoreMark(state);
  const token = process.env.MILLRACE_TOKEN || undefined;
  const job = run(url, { ...runOptions, token, from: resumes ? undefined : flags.from, options, state, log });

  announce(job, graph, log);
  stopOnSignals(job, log);
  let outputClosed = false;
  process.stdout.once("error", () => {
    outputClosed = true;
    job.cancel().catch(() => {});
  });
  const hideProgress = showProgress(job);
  try {
    const { outcome, id, savepoint } = await job.done.finally(hideProgress);
    if (outputClosed) return;
    if (outcome === "detached") return void process.stdout.write(`${id}\n`);
    if (flags.from !== undefined && state !== undefined && hasRestoreMark(state))
      log.warn(`${graph.name} was ${outcome} before its restore had finished. Run the same command again.`);
    else log.info(summarize(outcome, job.metrics(), state, flags.flinkUrl === undefined ? undefined : { savepoint }));
    // A script must not take half of a batch job's output for the whole.
    const abandoned = outcome === "stopped" && graph.bounded && (state ?? savepoint) === undefined;
    if (outcome === "cancelled" || abandoned) process.exitCode = 1;
  } catch (error) {
    if (!outputClosed) throw error;
  }
}
