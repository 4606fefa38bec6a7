import type { Graph } from "../../../graph/graph.js";
import type { Question } from "../../../host/job/inspector.js";
import type { Settings } from "../../../host/job/settings.js";
import type { WorkerReading } from "../../../host/metrics/step-metrics.js";
import { SharedWatermarks } from "../../../host/watermarks/shared-watermarks.js";
import type { Platform, Port } from "../platform.js";
import type { Command, WorkerEvent, WorkerHandle, WorkerSetup } from "../protocol.js";

/** A port from each worker to each other one. */
function mesh(workers: number, platform: Platform): (Port | undefined)[][] {
  const ports = Array.from({ length: workers }, () => new Array<Port | undefined>(workers).fill(undefined));
  for (let a = 0; a < workers; a++) {
    for (let b = a + 1; b < workers; b++) [ports[a][b], ports[b][a]] = platform.channel();
  }
  return ports;
}

/** All the workers of one run of a job. */
export class WorkerPool {
  private readonly handles: WorkerHandle[] = [];

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    private readonly platform: Platform,
  ) {}

  async start(
    shared: Pick<WorkerSetup, "place" | "startedEmpty" | "durable" | "keepsCalls" | "sources">,
    onEvent: (worker: number, event: WorkerEvent) => void,
  ): Promise<void> {
    const { graph, settings, platform } = this;
    const { workers, memory, guarantee } = settings;
    const sharedWatermarks = SharedWatermarks.allocate(graph, workers);
    mesh(workers, platform).forEach((ports, worker) => {
      const setup = {
        ...shared,
        worker,
        workers,
        memory: memory / workers,
        eager: guarantee === "at-least-once",
        sharedWatermarks,
      };
      const emit = (event: WorkerEvent): void => onEvent(worker, event);
      this.handles.push(platform.startWorker({ graph, settings, setup, ports, emit }));
    });
    await Promise.all(this.handles.map((handle) => handle.open()));
  }

  send(worker: number, command: Command): void {
    this.handles[worker].send(command);
  }

  broadcast(command: Command): void {
    for (const handle of this.handles) handle.send(command);
  }

  readings(): WorkerReading[] {
    return this.handles.map((handle) => handle.reading()).filter((reading) => reading !== undefined);
  }

  async inspect(question: Question): Promise<unknown[]> {
    return (await Promise.all(this.handles.map((handle) => handle.inspect(question)))).flat();
  }

  abort(): void {
    for (const handle of this.handles) handle.abort();
  }

  close(): Promise<void>[] {
    return this.handles.map((handle) => handle.close());
  }
}
