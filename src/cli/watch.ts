// Node can't unload a module, so each run under --watch is a process of its own.
import { fork } from "node:child_process";
import { once } from "node:events";
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "../base/log.js";
import { scanSources } from "../loader/source-files.js";
import { onInterrupt, WATCHED } from "./signals.js";

/** A few files are polled: that also sees an editor's rename, a folder made later and a mounted volume. */
const POLL_MILLIS = 200;

/** Runs this same command again whenever the pipeline's own files or `others` change, until it is interrupted. */
export async function watch(file: string, others: readonly string[], log: Logger): Promise<void> {
  const files = new Set([file, ...others].map((path) => resolve(path)));
  let leaving = false;
  let kill = (): boolean => false;
  onInterrupt((count) => {
    leaving = true;
    if (count > 1) kill();
  });

  for (let run = 1; !leaving; run++) {
    for (const source of (await scanSources(resolve(file))).files) files.add(source);
    const before = stamp(files);
    const child = fork(process.argv[1], process.argv.slice(2), { env: { ...process.env, [WATCHED]: String(run) } });
    kill = () => child.kill("SIGKILL");
    const changed = (): boolean => stamp(files) !== before;
    const exited = once(child, "exit").then(() => {
      if (!leaving && !changed()) log.info("Waiting for a change.");
    });
    while (!leaving && !changed()) await sleep(POLL_MILLIS);
    if (!leaving) log.info("A file has changed; starting again.");
    if (child.connected) child.disconnect();
    await exited;
  }
}

function stamp(files: ReadonlySet<string>): string {
  const stats = [...files].map((file) => statSync(file, { throwIfNoEntry: false }));
  return stats.map((stat) => `${stat?.mtimeMs}:${stat?.size}`).join();
}
