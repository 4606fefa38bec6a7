import type { Command } from "commander";
import { usageError } from "../../base/errors.js";

const MORE_HELP = `
It reads the last checkpoint, changes nothing, and works beside the running job.

Examples:
  millrace state .millrace/orders
  millrace state orders.savepoint --step totals > totals.jsonl`;

interface StateFlags {
  readonly state?: string;
  readonly dump?: boolean;
  readonly step?: string[];
  readonly table?: string[];
}

const repeated = (name: string, earlier: string[] = []): string[] => [...earlier, name];

export function define(command: Command): void {
  command
    .description("List or dump what a state folder or savepoint holds")
    .argument("[path]", "a state folder or a savepoint")
    .option("--state <path>", "another way to give the path")
    .option("--dump", "print all of it as JSON Lines")
    .option("--step <name>", "dump this step (can be repeated)", repeated)
    .option("--table <name>", "dump this table (can be repeated)", repeated)
    .addHelpText("after", MORE_HELP)
    .action(async (given: string | undefined, { state, dump, step, table }: StateFlags) => {
      const path = given ?? state;
      if (!path || (given && state))
        throw usageError("BAD_OPTION", "Give one state folder or savepoint: millrace state PATH.");
      const { withStoredState } = await import("../../storage/local/stored-state.js");
      const { StateReader } = await import("../../checkpoint/state-reader.js");
      const { dumpState } = await import("../state-dump.js");
      const { listState } = await import("../state-list.js");
      await withStoredState(path, async (store) => {
        const reader = new StateReader(store.view());
        if (step || table) await dumpState(reader, { steps: step ?? [], tables: table ?? [] });
        else if (dump) await dumpState(reader);
        else listState(reader);
      });
    });
}
