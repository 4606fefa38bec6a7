import type { Command } from "commander";
import { usageError } from "../../base/errors.js";
import { oneLine } from "../../base/printable.js";

const MORE_HELP = `
It holds the last checkpoint, and can be taken while the job runs. Start from it
with millrace run --from.

Example:
  millrace savepoint .millrace/orders orders.savepoint`;

export function define(command: Command): void {
  command
    .description("Copy a job's state into one portable file")
    .usage("<folder> <file>")
    .argument("[folder]", "the job's state folder")
    .argument("[file]", "the savepoint to write")
    .option("--state <folder>", "another way to give the folder")
    .addHelpText("after", MORE_HELP)
    .action(async (first: string | undefined, second: string | undefined, flags: { state?: string }) => {
      const [folder, file, extra] = [flags.state, first, second].filter((given) => given !== undefined);
      if (!folder || !file || extra !== undefined)
        throw usageError("BAD_OPTION", "Give a state folder and a file: millrace savepoint FOLDER FILE.");
      const { withStoredState } = await import("../../storage/local/stored-state.js");
      const { writeSavepoint } = await import("../../checkpoint/savepoint/write-savepoint.js");
      await withStoredState(folder, (store) => writeSavepoint(store, file));
      process.stderr.write(`${oneLine(`Saved the state of ${folder} as ${file}.`)}\n`);
    });
}
