import { readBatch, writeBatchFor } from "../../../batch/wire.js";
import { ByteReader } from "../../../codecs/byte-reader.js";
import { viewOf } from "../../../codecs/byte-runs.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import type { Graph } from "../../../graph/graph.js";
import type { Edge } from "../../../graph/plan.js";
import type { Dataflow, Peers } from "../../../kernel/dataflow.js";
import type { BARRIER, Message } from "../../../kernel/inbox.js";
import type { Port } from "../platform.js";

const TAKEN = "taken";

/** An edge's id, and what travels on it. */
type Packet = [edge: number, content: Uint8Array | number | bigint | typeof BARRIER | typeof TAKEN];

const batchIn = (bytes: Uint8Array): Message => readBatch(new ByteReader(bytes, 0, bytes.length, viewOf(bytes)));

/** Carries one worker's messages to the other threads, and theirs to it. */
export class Exchange implements Peers {
  private readonly out = new ByteWriter();

  constructor(
    private readonly graph: Graph,
    /** By worker. Its own place is empty. */
    private readonly ports: readonly (Port | undefined)[],
  ) {}

  open(dataflow: Dataflow, wake: () => void, crash: (error: unknown) => void): void {
    this.ports.forEach((port, sender) => {
      port?.on("message", (packet) => {
        const [edge, content] = packet as Packet;
        try {
          if (content === TAKEN) dataflow.credit(edge, sender);
          else dataflow.deliver(edge, sender, typeof content === "object" ? batchIn(content) : content);
          wake();
        } catch (error) {
          crash(error);
        }
      });
    });
  }

  post(worker: number, edge: Edge, message: Message): void {
    if (typeof message !== "object") {
      this.ports[worker]?.postMessage([edge.id, message] satisfies Packet);
      return;
    }
    writeBatchFor(this.graph.steps[edge.to], this.out, message);
    // Copied, not transferred: once a thread has given away one buffer, V8 checks every access to any other.
    this.ports[worker]?.postMessage([edge.id, this.out.take()] satisfies Packet);
  }

  acknowledge(worker: number, edge: Edge): void {
    this.ports[worker]?.postMessage([edge.id, TAKEN] satisfies Packet);
  }

  close(): void {
    for (const port of this.ports) port?.close();
  }
}
