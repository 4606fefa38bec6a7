import { MillraceError } from "../../base/errors.js";
import type { Graph } from "../../graph/graph.js";
import { type JobRecord, newIdentity, type RecordSource, readRecords } from "./coordinator/records.js";
import type { Requests } from "./coordinator/requests.js";
import type { Storage } from "./coordinator/storage.js";
import type { Settings } from "./settings.js";
import { readManifest, tablesOf } from "./upgrade/manifest.js";

/** The job that a state belongs to, if it is this pipeline's. `place` is the folder or savepoint, as the user gave it. */
export function storedJob(graph: Graph, store: RecordSource | undefined, place: string): JobRecord | undefined {
  // A newer format is refused before anything else in it is believed.
  readManifest(store);
  const [stored] = readRecords<JobRecord>(store, "job");
  if (!stored || stored.pipeline === graph.name) return stored;
  throw new MillraceError(
    "OTHER_PIPELINE",
    `The state in ${place} belongs to the pipeline "${stored.pipeline}", not to "${graph.name}". Check the path, or give the pipeline its old name.`,
  );
}

/** Opens the job's state, if it has any, makes sure that it is this pipeline's, and brings it up to date. */
export async function restore(
  graph: Graph,
  settings: Settings,
  storage: Storage,
  requests: Requests,
): Promise<JobRecord> {
  const { from, memory } = settings;
  const store = storage.durable || tablesOf(graph).length > 0 || from !== undefined ? await storage.open() : undefined;
  if (store && from !== undefined) {
    const { restoreSavepoint } = await import("./savepoint/restore-savepoint.js");
    await restoreSavepoint(from, store);
  }
  const stored = storedJob(graph, store, from ?? storage.folder);
  if (!store || !stored) return { pipeline: graph.name, ...newIdentity(), finished: false };
  if (stored.finished) {
    await storage.adopt();
    return stored;
  }
  const [{ compare }, { refuseOrphans, upgrade }] = await Promise.all([
    import("./upgrade/compare.js"),
    import("./upgrade/upgrade.js"),
  ]);
  const comparison = compare(graph, store);
  if (!settings.allowDroppedState) refuseOrphans(comparison);
  // A coordinator that has been asked to leave doesn't start, so it never meets a half-done upgrade.
  await upgrade(comparison, { graph, store, memory, isInterrupted: () => requests.leavesAtOnce }, settings.log);
  return stored;
}
