// All that the embedded runner needs of the world. With another platform, the same coordinator, workers, exchange and
// outboxes run with no real time, disk or thread.

import type { Clock } from "../../base/clock.js";
import type { JobStorage } from "../../checkpoint/store.js";
import type { Graph } from "../../graph/graph.js";
import type { Settings } from "../../host/job/settings.js";
import type { WorkerEvent, WorkerHandle, WorkerSetup } from "./protocol.js";

/** One end of an ordered, two-way channel between workers. */
export interface Port {
  /** The other end gets a copy, later. */
  postMessage(message: unknown): void;
  /** Messages wait until there is a listener. */
  on(event: "message", listener: (message: unknown) => void): unknown;
  close(): void;
}

export interface WorkerLaunch {
  readonly graph: Graph;
  readonly settings: Settings;
  readonly setup: WorkerSetup;
  /** By worker. Its own place is empty. */
  readonly ports: readonly (Port | undefined)[];
  emit(event: WorkerEvent): void;
}

export interface Platform {
  readonly clock: Clock;
  storage(settings: Settings): JobStorage;
  channel(): [Port, Port];
  startWorker(launch: WorkerLaunch): WorkerHandle;
}
