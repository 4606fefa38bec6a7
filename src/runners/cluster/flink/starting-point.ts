// Tells an embedded savepoint from one of Flink's, and checks the former before a cluster is asked for anything.
import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { MillraceError, usageError } from "../../../base/errors.js";
import { decodeValue } from "../../../codecs/value.js";
import type { Graph } from "../../../graph/graph.js";
import type { JobRecord } from "../../embedded/coordinator/records.js";
import { readSavepointBatches } from "../../embedded/savepoint/read-savepoint.js";
import type { Settings } from "../../embedded/settings.js";
import { stepOfKey } from "./worker/import-savepoint.js";
import { keepers } from "./worker/shared-state.js";

export async function checkStart(graph: Graph, settings: Settings): Promise<{ embedded?: string; flink?: string }> {
  const { from } = settings;
  if (from === undefined) return {};
  const found = statSync(from, { throwIfNoEntry: false });
  if (found?.isDirectory()) return { flink: newestIn(from) };
  // What isn't on this machine may be on the cluster's.
  if (!found || basename(from) === "_metadata") return { flink: from };
  await checkEmbedded(from, graph, settings.allowDroppedState);
  return { embedded: from };
}

/** Flink puts each savepoint in a new folder inside the one that it is given. */
function newestIn(folder: string): string {
  const savepoints = [folder, ...readdirSync(folder).map((name) => join(folder, name))];
  const whole = savepoints.filter((path) => existsSync(join(path, "_metadata")));
  const time = (path: string): number => statSync(join(path, "_metadata")).mtimeMs;
  if (whole.length > 0) return whole.reduce((a, b) => (time(b) > time(a) ? b : a));
  throw usageError(
    "BAD_SAVEPOINT",
    `${folder} holds no savepoint of Flink's; name one, or a file that millrace savepoint wrote.`,
  );
}

async function checkEmbedded(path: string, graph: Graph, allowDroppedState: boolean): Promise<void> {
  const stored = new Set<string>();
  let job: JobRecord | undefined;
  for await (const items of readSavepointBatches(path)) {
    for (const item of items) {
      if (item.kind === "entry") stored.add(stepOfKey(item.key));
      if (item.kind !== "record") continue;
      const [kind, step] = item.name.split("\n");
      if (kind === "job") job = decodeValue(item.value) as JobRecord;
      else if (step) stored.add(step);
    }
  }
  if (job?.pipeline !== graph.name) {
    throw new MillraceError(
      "OTHER_PIPELINE",
      `The savepoint ${path} belongs to the pipeline "${job?.pipeline}", not to "${graph.name}".`,
    );
  }
  const present = keepers(graph.steps);
  const dropped = [...stored].find((name) => !present.has(name));
  if (dropped === undefined || allowDroppedState) return;
  throw new MillraceError(
    "STATE_MISMATCH",
    `The savepoint ${path} holds the state of "${dropped}", which is no longer a step; put it back, or pass --allow-dropped-state.`,
  );
}
