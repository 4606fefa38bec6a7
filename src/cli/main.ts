#!/usr/bin/env node
// The `millrace` command. Each file of commands/ turns flags into a call of what programs use too, and prints the
// result.
//
// The invariant: results go to standard output, and all else to standard error. In the process that starts a job, only
// this folder handles signals and sets the exit code.

import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { MillraceError } from "../base/errors.js";
import { reportFatal } from "./fatal-error.js";

/** Each command declares its own arguments and flags. Only the one that is asked for is loaded. */
const COMMANDS: Record<string, () => Promise<{ define(command: Command): void }>> = {
  run: () => import("./commands/run.js"),
  build: () => import("./commands/build.js"),
  status: () => import("./commands/status.js"),
  graph: () => import("./commands/graph.js"),
  check: () => import("./commands/check.js"),
  savepoint: () => import("./commands/savepoint.js"),
  state: () => import("./commands/state.js"),
  init: () => import("./commands/init.js"),
};

async function main(): Promise<void> {
  const program = new Command("millrace")
    .description("Stream and batch processing for TypeScript.")
    .version(createRequire(import.meta.url)("millrace/package.json").version)
    .addHelpText("after", "\nExit codes: 0 done, 1 the job failed, 2 wrong usage or options.")
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, "millrace:")) })
    .exitOverride();
  const asked = process.argv[2];
  for (const name of Object.hasOwn(COMMANDS, asked) ? [asked] : Object.keys(COMMANDS)) {
    (await COMMANDS[name]()).define(program.command(name));
  }
  await program.parseAsync();
}

const streams = [process.stdout, process.stderr];
for (const stream of streams) stream.on("error", () => {});
process.stdout.once("error", ({ code, message }: NodeJS.ErrnoException) => {
  // A reader that has seen enough, such as `head`, is no fault. A full disk is one.
  if (code === "EPIPE") return;
  process.exitCode = reportFatal(new MillraceError("OUTPUT_FAILED", `Standard output can't be written (${message}).`));
});

try {
  await main();
} catch (error) {
  process.exitCode = error instanceof CommanderError ? error.exitCode && 2 : reportFatal(error);
}
// The user's module may have left a timer or a socket open, so the process is ended, once its output is out.
await Promise.all(streams.map((stream) => new Promise((flushed) => stream.write("", flushed))));
process.exit();
