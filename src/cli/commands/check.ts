import type { Command } from "commander";
import { SYSTEM_CLOCK } from "../../base/clock.js";
import { usageError } from "../../base/errors.js";
import { oneLine } from "../../base/printable.js";
import type { OptionFlags } from "../options/resolve-options.js";
import { openPipeline, takesPipeline } from "../pipeline-file.js";
import { stateFolder } from "../state-folder.js";

const MORE_HELP = `
It changes nothing, and works beside the running job. Every migrate function is
tried on the stored values. The exit code is 1 if the start would be refused.

Example:
  millrace check orders.ts --state /var/lib/orders`;

interface CheckFlags extends OptionFlags {
  readonly state?: string;
  readonly allowDroppedState?: boolean;
}

export function define(command: Command): void {
  takesPipeline(command.description("Say what a pipeline would keep, migrate or orphan of a stored state"))
    .option("--state <folder>", "a state folder or savepoint (default: .millrace/NAME)")
    .option("--allow-dropped-state", "pass although state would be deleted")
    .addHelpText("after", MORE_HELP)
    .action(check);
}

async function check(file: string, flags: CheckFlags): Promise<void> {
  const { graph } = await openPipeline(file, flags);
  const path = stateFolder(flags, graph);
  if (path === undefined) throw usageError("BAD_OPTION", "A bounded job has no state of its own; give --state.");
  const { withStoredState } = await import("../../storage/local/stored-state.js");
  const { storedJob } = await import("../../checkpoint/restore.js");
  const { compare } = await import("../../checkpoint/upgrade/compare.js");
  const { dryRun } = await import("../../checkpoint/upgrade/dry-run.js");
  const { describeFinding } = await import("../../checkpoint/upgrade/upgrade.js");
  await withStoredState(path, async (store) => {
    const job = storedJob(graph, store, path);
    const comparison = compare(graph, store);
    const { findings } = comparison;
    for (const finding of findings)
      process.stdout.write(`${finding.fate.padEnd(9)} ${oneLine(describeFinding(finding))}\n`);
    if (job?.finished) {
      process.stderr.write("The job has finished, so a run would change nothing and do nothing.\n");
      return;
    }
    for (const rewrite of comparison.remaining.rewrites)
      await dryRun(rewrite, { graph, store, clock: SYSTEM_CLOCK, isInterrupted: () => false });
    if (comparison.caveat) process.stderr.write(`${comparison.caveat}\n`);
    const isRefused = !flags.allowDroppedState && findings.some(({ fate }) => fate === "orphaned");
    if (isRefused) process.exitCode = 1;
    const refusal = "The start would be refused. With --allow-dropped-state, what is orphaned is deleted.";
    process.stderr.write(`${isRefused ? refusal : "The pipeline can start on this state."}\n`);
  });
}
