// Tells an embedded savepoint from one of Flink's, and checks the former before a cluster is asked for anything.
import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { MillraceError, usageError } from "../../base/errors.js";
import { checkFit } from "../../bridge/state-fit.js";
import { type JobRecord, readRecords, recordsOf } from "../../checkpoint/records.js";
import { readSavepointBatches } from "../../checkpoint/savepoint/read-savepoint.js";
import type { Graph } from "../../graph/graph.js";
import type { Settings } from "../../host/job/settings.js";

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
  const records: [string, Uint8Array][] = [];
  for await (const items of readSavepointBatches(path)) {
    for (const item of items) if (item.kind === "record") records.push([item.name, Uint8Array.from(item.value)]);
  }
  const saved = recordsOf(records);
  const [job] = readRecords<JobRecord>(saved, "job");
  if (job?.pipeline !== graph.name) {
    throw new MillraceError(
      "OTHER_PIPELINE",
      `The savepoint ${path} belongs to the pipeline "${job?.pipeline}", not to "${graph.name}".`,
    );
  }
  checkFit(graph, saved, allowDroppedState);
}
