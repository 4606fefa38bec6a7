// What a job does before it starts: it opens its state, makes sure that it is this pipeline's, and brings it up to date.

import { MillraceError } from "../base/errors.js";
import type { Logger } from "../base/log.js";
import type { Graph } from "../graph/graph.js";
import { tablesOf } from "../graph/graph.js";
import { readManifest } from "./manifest.js";
import type { JobRecord, RecordSource } from "./records.js";
import { newIdentity, readRecords } from "./records.js";
import type { JobStorage } from "./store.js";
import type { Pass } from "./upgrade/rewrite.js";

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

export interface Restoring extends Omit<Pass, "store"> {
  /** The path of a savepoint to start from. */
  readonly from: string | undefined;
  readonly allowDroppedState: boolean;
  readonly log: Logger;
}

/** An upgrade that is interrupted is left half done, so the job must not start then. */
export async function restore(storage: JobStorage, restoring: Restoring): Promise<JobRecord> {
  const { graph, from, clock } = restoring;
  const store = storage.durable || tablesOf(graph).length > 0 || from !== undefined ? await storage.open() : undefined;
  if (store && from !== undefined) {
    const { restoreSavepoint } = await import("./savepoint/restore-savepoint.js");
    await restoreSavepoint(from, store);
  }
  const stored = storedJob(graph, store, from ?? storage.place);
  if (!store || !stored) return { pipeline: graph.name, ...newIdentity(clock.wall()), finished: false };
  if (stored.finished) {
    await storage.adopt();
    return stored;
  }
  const [{ compare }, { refuseOrphans, upgrade }] = await Promise.all([
    import("./upgrade/compare.js"),
    import("./upgrade/upgrade.js"),
  ]);
  const comparison = compare(graph, store);
  if (!restoring.allowDroppedState) refuseOrphans(comparison);
  await upgrade(comparison, { ...restoring, store }, restoring.log);
  return stored;
}
