import { SYSTEM_CLOCK } from "../../../base/clock.js";
import type { Graph } from "../../../graph/graph.js";
import { LocalWorkerStore } from "../../../storage/local/worker-store.js";
import type { WorkerLaunch } from "../platform.js";
import type { WorkerSetup } from "../protocol.js";
import { Worker } from "../worker/worker.js";

/** A worker in this thread, on the system's clock and the job's state folder. */
export function localWorker(
  graph: Graph,
  setup: WorkerSetup,
  ports: WorkerLaunch["ports"],
  emit: WorkerLaunch["emit"],
): Worker {
  const store = new LocalWorkerStore({ ...setup, folder: setup.place });
  return new Worker(graph, setup, { clock: SYSTEM_CLOCK, store, ports, emit });
}
