import { MessageChannel, type MessagePort } from "node:worker_threads";
import { fingerprint } from "../../../graph/fingerprint.js";
import type { Graph } from "../../../graph/graph.js";
import type { Question } from "../../job/inspector.js";
import type { Command, WorkerEvent, WorkerHandle, WorkerReading, WorkerSetup } from "../protocol.js";
import type { Settings } from "../settings.js";
import { WatermarkBoard } from "../watermark-board.js";
import { Exchange } from "../worker/exchange.js";
import { Worker } from "../worker/worker.js";
import { WorkerThread } from "../worker/worker-thread.js";

/** A port from each worker to each other one. */
function mesh(workers: number): (MessagePort | undefined)[][] {
  const ports = Array.from({ length: workers }, () => new Array<MessagePort | undefined>(workers).fill(undefined));
  for (let a = 0; a < workers; a++) {
    for (let b = a + 1; b < workers; b++) ({ port1: ports[a][b], port2: ports[b][a] } = new MessageChannel());
  }
  return ports;
}

/** All the workers of a job. The first shares the coordinator's thread, so one worker needs no thread and no copying. */
export class Crew {
  private readonly handles: WorkerHandle[] = [];

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
  ) {}

  async start(
    shared: Pick<WorkerSetup, "folder" | "startedEmpty" | "durable" | "keepsCalls" | "sources">,
    onEvent: (worker: number, event: WorkerEvent) => void,
  ): Promise<void> {
    const { graph } = this;
    const { workers, memory, guarantee, url, options } = this.settings;
    const board = WatermarkBoard.allocate(graph, workers);
    mesh(workers).forEach((ports, worker) => {
      const setup = {
        ...shared,
        worker,
        workers,
        memory: memory / workers,
        eager: guarantee === "at-least-once",
        board,
      };
      const emit = (event: WorkerEvent): void => onEvent(worker, event);
      this.handles.push(
        worker === 0
          ? new Worker(graph, setup, new Exchange(graph, ports), emit)
          : new WorkerThread({ url: String(url), options, fingerprint: fingerprint(graph), setup, ports }, emit),
      );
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
