import { MessageChannel, type MessagePort } from "node:worker_threads";
import { SYSTEM_CLOCK } from "../../../base/clock.js";
import { fingerprint } from "../../../graph/fingerprint.js";
import { LocalStorage } from "../../../storage/local/local-storage.js";
import type { Platform } from "../platform.js";
import { localWorker } from "./local-worker.js";
import { WorkerThread } from "./worker-thread.js";

/** The system's clock, a state folder, and a thread for each worker but the first, which then needs no copying. */
export const LOCAL_PLATFORM: Platform = {
  clock: SYSTEM_CLOCK,
  storage: (settings) => new LocalStorage(settings),
  channel() {
    const { port1, port2 } = new MessageChannel();
    return [port1, port2];
  },
  startWorker({ graph, settings: { url, options }, setup, ports, emit }) {
    if (setup.worker === 0) return localWorker(graph, setup, ports, emit);
    const data = { url: String(url), options, fingerprint: fingerprint(graph), setup };
    return new WorkerThread({ ...data, ports: ports as (MessagePort | undefined)[] }, emit);
  },
};
