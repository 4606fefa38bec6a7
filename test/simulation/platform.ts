// The embedded runner's platform, in virtual time: the real workers in this thread, slow channels, and a slow store.

import { MillraceError } from "../../src/base/errors.js";
import type { CheckpointStore, Commit, JobStorage } from "../../src/checkpoint/store.js";
import type { Platform, Port, WorkerLaunch } from "../../src/runners/embedded/platform.js";
import type { WorkerHandle } from "../../src/runners/embedded/protocol.js";
import { Worker } from "../../src/runners/embedded/worker/worker.js";
import { MemoryWorkerStore } from "../../src/storage/memory/worker-store.js";
import { INJECTED } from "./scenario.js";
import type { Life } from "./world.js";

/** Delivers in order, each after its own delay. */
function pipe(life: Life): (deliver: () => void) => void {
  const { scheduler } = life.world;
  let last = 0;
  return (deliver) => {
    last = Math.max(last, scheduler.now + life.world.latency(0.5));
    scheduler.at(last, deliver, life);
  };
}

class SimulatedPort implements Port {
  other!: SimulatedPort;
  private listener: ((message: unknown) => void) | undefined;
  private readonly unheard: unknown[] = [];
  private isClosed = false;

  constructor(private readonly send: ReturnType<typeof pipe>) {}

  postMessage(message: unknown): void {
    this.send(() => {
      this.other.unheard.push(message);
      this.other.hear();
    });
  }

  on(_event: "message", listener: (message: unknown) => void): void {
    this.listener = listener;
    this.send(() => this.hear());
  }

  close(): void {
    this.isClosed = true;
  }

  private hear(): void {
    while (this.listener && !this.isClosed && this.unheard.length > 0) this.listener(this.unheard.shift());
  }
}

function slowStore(life: Life): CheckpointStore {
  const { store } = life.world;
  const error = (): Error => new MillraceError(INJECTED, "The disk has failed.");
  return Object.assign(Object.create(store), {
    commit: (commit: Commit) => life.request("commit", () => store.apply(commit), { error }),
  });
}

function storageOf(life: Life, durable: boolean): JobStorage {
  const storage = {
    ...{ durable, place: "the simulated disk", store: undefined as CheckpointStore | undefined },
    async open() {
      storage.store ??= await life.request("recovery", () => slowStore(life));
      return storage.store;
    },
    adopt: async () => {},
    close: async () => {},
  };
  return storage;
}

/** The first shares the coordinator's thread. Any other hears and is heard only after a while. */
function startWorker(life: Life, { graph, ports, emit, ...launch }: WorkerLaunch): WorkerHandle {
  // Less than any job may ask for, so that a handful of keys spill.
  const setup = { ...launch.setup, memory: life.plan.memory };
  const host = { clock: life.clock, store: new MemoryWorkerStore(life.world.store, setup.startedEmpty), ports };
  if (setup.worker === 0) return new Worker(graph, setup, { ...host, emit });
  const [toWorker, fromWorker] = [pipe(life), pipe(life)];
  const worker = new Worker(graph, setup, { ...host, emit: (event) => fromWorker(() => emit(event)) });
  const call = <T>(method: () => Promise<T>): Promise<T> =>
    new Promise((resolve, reject) =>
      toWorker(() =>
        method().then(
          (result) => fromWorker(() => resolve(result)),
          (error) => fromWorker(() => reject(error)),
        ),
      ),
    );
  return {
    open: () => call(() => worker.open()),
    send: (command) => toWorker(() => worker.send(command)),
    reading: () => worker.reading(),
    inspect: (question) => call(() => worker.inspect(question)),
    abort: () => toWorker(() => worker.abort()),
    close: () => call(() => worker.close()),
  };
}

export function platformOf(life: Life): Platform {
  return {
    clock: life.clock,
    storage: ({ state }) => storageOf(life, state !== undefined),
    channel() {
      const [a, b] = [new SimulatedPort(pipe(life)), new SimulatedPort(pipe(life))];
      [a.other, b.other] = [b, a];
      return [a, b];
    },
    startWorker: (launch) => startWorker(life, launch),
  };
}
