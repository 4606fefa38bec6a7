// A packet is what the JVM carries from one worker to another: a run of batches and watermarks, which it never opens.

import type { Place } from "../../batch/key-groups.js";
import { KEY_GROUPS } from "../../batch/key-groups.js";
import { Partitioner } from "../../batch/shuffle.js";
import { readBatch, writeBatchFor } from "../../batch/wire.js";
import { ByteReader, damaged } from "../../codecs/byte-reader.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import type { Graph } from "../../graph/graph.js";
import type { Edge, Plan } from "../../graph/plan.js";
import type { Traffic } from "../../kernel/inbox.js";

const BATCH = 0;
const WATERMARK = 1;
const NEWEST = 2;
/** Large enough to spread the cost of two process boundaries. */
const PACKET_BYTES = 256 * 1024;

export interface Delivery {
  readonly edge: number;
  readonly sender: number;
  readonly message: Traffic;
}

/** Packets may be joined end to end. A batch is decoded only when its turn comes. */
export function* readPackets(bytes: Uint8Array): Generator<Delivery> {
  for (const input = new ByteReader(bytes); !input.done; ) {
    const [edge, sender] = [input.varint(), input.varint()];
    yield { edge, sender, message: readTraffic(input.byte(), input) };
  }
}

/** Reads what follows the byte that says what it is. */
export function readTraffic(kind: number, input: ByteReader): Traffic {
  if (kind === BATCH) return readBatch(input);
  const time = input.double();
  if (kind === WATERMARK) return time;
  if (kind !== NEWEST || !Number.isInteger(time)) throw damaged("a packet holds something of no known kind");
  return BigInt(time);
}

export function writeTraffic(out: ByteWriter, message: Traffic, graph: Graph, edge: Edge): void {
  out.byte(typeof message === "object" ? BATCH : typeof message === "number" ? WATERMARK : NEWEST);
  if (typeof message === "object") writeBatchFor(graph.steps[edge.to], out, message);
  else out.double(Number(message));
}

/** Gathers a stage's output into one packet per receiving stage and worker. */
export class PacketWriter {
  private readonly partitioner: Partitioner;
  private readonly writers = new Map<number, ByteWriter>();

  constructor(
    private readonly plan: Plan,
    private readonly place: Place,
    /** `packet` is only lent. */
    private readonly emit: (stage: number, worker: number, packet: Uint8Array) => void,
  ) {
    this.partitioner = new Partitioner(place);
  }

  send(edge: Edge, message: Traffic): void {
    this.partitioner.route(edge.exchange, message, (target, part) => this.write(edge, target, part));
  }

  flush(): void {
    for (const [address, out] of this.writers) if (out.length > 0) this.emitFrom(address, out);
  }

  private write(edge: Edge, target: number, message: Traffic): void {
    const address = edge.toStage * KEY_GROUPS + target;
    const out = this.writers.get(address) ?? new ByteWriter();
    this.writers.set(address, out);
    out.varint(edge.id);
    out.varint(this.place.worker);
    writeTraffic(out, message, this.plan.graph, edge);
    if (out.length >= PACKET_BYTES) this.emitFrom(address, out);
  }

  private emitFrom(address: number, out: ByteWriter): void {
    this.emit(Math.floor(address / KEY_GROUPS), address % KEY_GROUPS, out.buffer.subarray(0, out.length));
    out.length = 0;
  }
}
