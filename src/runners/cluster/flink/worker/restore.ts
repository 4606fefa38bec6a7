import { resolve } from "node:path";
import type { Failure } from "../../../../graph/context.js";
import type { Step } from "../../../../graph/graph.js";
import { groupsOf } from "../../worker/packets.js";
import type { WorkerContext } from "../../worker/serve.js";
import { FlinkStore } from "./flink-store.js";
import { importSavepoint } from "./import-savepoint.js";
import type { Setup, WorkerSettings } from "./protocol.js";
import { checkParts, type Identity, type SharedPart } from "./shared-state.js";

export interface Restored {
  readonly store: FlinkStore;
  readonly identity: Identity;
  readonly parts: readonly SharedPart[];
  /** For `p.failures`. */
  readonly rejected: readonly Failure[];
}

/** A worker's state comes from Flink's checkpoint if there is one, else from an embedded savepoint, else is new. */
export async function restore(
  context: WorkerContext<WorkerSettings>,
  setup: Setup,
  steps: readonly Step[],
): Promise<Restored> {
  const { settings, link, folder } = context;
  const store = new FlinkStore(link);
  const parts = setup.parts as SharedPart[];
  if (parts.length > 0) {
    checkParts(parts, steps, settings.allowDroppedState);
    store.startedEmpty = false;
    for (const { entries } of parts) for (const [key, value] of entries) store.shared.set(key, value);
    return { store, parts, identity: parts[0].identity, rejected: [] };
  }
  if (settings.savepoint === undefined) {
    return {
      store,
      parts,
      identity: { id: setup.stateId, createdAt: setup.createdAt, checkpointBase: 0 },
      rejected: [],
    };
  }
  const { part, rejected } = await importSavepoint(resolve(folder, settings.savepoint), steps, groupsOf(setup), store);
  store.startedEmpty = false;
  return { store, parts: [part], identity: part.identity, rejected };
}
