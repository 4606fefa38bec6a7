// Each runner keeps its own files in a state folder, and the command line gives a pipeline the same folder on all of
// them. A runner that found none of its own would start from nothing, and repeat all output, without a word.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { usageError } from "../base/errors.js";
import { isUri } from "../base/uri.js";
import type { RunOptions } from "../host/job/job.js";

type Runner = NonNullable<RunOptions["runner"]>;

const RUNS: Readonly<Record<Runner, string>> = {
  embedded: "an embedded run",
  flink: "a run on Flink",
  spark: "a run on Spark",
};

/** What is wrong with a folder that can't be listed is for the runner to say. */
function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

function runnersIn(state: string): Runner[] {
  const names = namesIn(state);
  const found: Record<Runner, boolean> = {
    embedded: names.some((name) => /^(?:state-v\d+\.mdb|millrace-restoring)$/.test(name)),
    // A start that failed leaves this folder, with at most its lock.
    flink: namesIn(join(state, "millrace-flink")).some((name) => name !== "lock"),
    spark: names.includes("millrace-spark"),
  };
  return (Object.keys(found) as Runner[]).filter((runner) => found[runner]);
}

/** Refuses a place for state that the chosen runner can't write to, or that holds only another runner's. */
export function checkStatePlace({ state, runner = "embedded", flinkUrl, fresh, from }: RunOptions): void {
  if (typeof state !== "string" || state === "" || flinkUrl !== undefined) return;
  if (isUri(state)) {
    if (runner === "spark") return;
    const who = runner === "flink" ? "A local Flink" : "The embedded runner";
    throw usageError("BAD_OPTION", `${who} keeps its state on this machine, so it needs a folder's path, not a URI.`);
  }
  const present = fresh || from !== undefined ? [] : runnersIn(state);
  if (present.length === 0 || present.includes(runner)) return;
  const advice =
    runner === "flink" && present[0] === "embedded"
      ? "To take it along, write a savepoint and pass it with --from; to start anew, pass --fresh."
      : "This runner can't take it over; to start anew, use another folder, or pass --fresh.";
  throw usageError(
    "OTHER_RUNNER",
    `${state} holds the state of ${RUNS[present[0]]}; --runner ${present[0]} goes on from it. ${advice}`,
  );
}
