import { MillraceError, usageError } from "../../base/errors.js";
import type { Graph } from "../../graph/graph.js";
import { newIdentity } from "./coordinator/coordinator.js";
import { type JobRecord, readRecords } from "./coordinator/records.js";
import type { Storage } from "./coordinator/storage.js";
import type { Settings } from "./settings.js";

/** Opens the job's state, if it has any, and makes sure that it is this pipeline's. */
export async function restore(graph: Graph, settings: Settings, storage: Storage): Promise<JobRecord> {
  const hasTables = graph.steps.some((step) => step.op === "write" && step.sink.delivery === "table");
  const store = storage.durable || hasTables || settings.from !== undefined ? await storage.open() : undefined;
  if (store && settings.from !== undefined) {
    if (store.lastCheckpoint > 0) {
      throw usageError(
        "STATE_NOT_EMPTY",
        `${store.folder} already holds state; pass --fresh to replace it with the savepoint.`,
      );
    }
    const { restoreSavepoint } = await import("./savepoint/restore-savepoint.js");
    await restoreSavepoint(settings.from, store);
  }
  const [stored] = readRecords<JobRecord>(store, "job");
  if (stored && stored.pipeline !== graph.name) {
    throw new MillraceError(
      "OTHER_PIPELINE",
      `The state in ${storage.folder} belongs to the pipeline "${stored.pipeline}", not to "${graph.name}"; use another folder.`,
    );
  }
  return stored ?? { pipeline: graph.name, ...newIdentity(), finished: false };
}
