import { resolve } from "node:path";
import { groupsOf } from "../../../batch/key-groups.js";
import type { WorkerContext } from "../../../bridge/worker/serve.js";
import type { Failure } from "../../../graph/context.js";
import type { Step } from "../../../graph/graph.js";
import { FlinkStore } from "./flink-store.js";
import { importSavepoint } from "./import-savepoint.js";
import type { Setup, WorkerSettings } from "./protocol.js";
import { checkParts, type Lineage, type SharedPart } from "./shared-state.js";

export interface Restored {
  readonly store: FlinkStore;
  readonly lineage: Lineage;
  readonly parts: readonly SharedPart[];
  /** For `p.failures`. */
  readonly rejected: readonly Failure[];
}

/** A worker's state comes from Flink's checkpoint if there is one, else from an embedded savepoint, else is new. */
export async function restoreWorker(
  context: WorkerContext<WorkerSettings>,
  setup: Setup,
  steps: readonly Step[],
): Promise<Restored> {
  const { graph, settings, link, folder } = context;
  const store = new FlinkStore(link);
  let parts = setup.parts as SharedPart[];
  let rejected: Failure[] = [];
  if (parts.length > 0) checkParts(parts, graph, steps, settings.allowDroppedState);
  else if (settings.savepoint !== undefined) {
    const imported = await importSavepoint(resolve(folder, settings.savepoint), graph, steps, groupsOf(setup), store);
    [parts, rejected] = [[imported.part], imported.rejected];
  }
  store.startedEmpty = parts.length === 0;
  for (const { entries } of parts) for (const [key, value] of entries) store.shared.set(key, value);

  // A sink that is new gets this submission's id: an old one's marker may be out there under the same name.
  const fresh = { id: setup.stateId, createdAt: setup.createdAt };
  const old: Lineage | undefined = parts[0]?.lineage;
  const sinks = steps.filter(({ op }) => op === "write");
  const writers = new Map(sinks.map(({ name }) => [name, old?.writers.get(name) ?? fresh]));
  return { store, parts, rejected, lineage: { writers, checkpointBase: old?.checkpointBase ?? 0 } };
}
