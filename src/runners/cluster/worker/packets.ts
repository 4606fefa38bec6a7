// A packet is what the JVM carries from one worker to another: a run of batches and watermarks, which it never opens.

import { ByteReader } from "../../../codecs/byte-reader.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import type { Graph } from "../../../graph/graph.js";
import type { Edge, Plan } from "../../../graph/plan.js";
import type { Traffic } from "../../../kernel/inbox.js";
import { KEY_GROUPS, ownerOf } from "../../../kernel/keyed-store.js";
import { splitBatch } from "../../../kernel/shuffle.js";
import { stepError } from "../../../kernel/step-errors.js";
import { readBatch, writeBatch } from "../../../kernel/wire.js";

const BATCH = 0;
const WATERMARK = 1;
const NEWEST = 2;
/** Large enough to spread the cost of two process boundaries. */
const PACKET_BYTES = 256 * 1024;

/** Which of a stage's workers this is. */
export interface Place {
  readonly worker: number;
  readonly workers: number;
}

export function groupsOf({ worker, workers }: Place): number[] {
  return Array.from({ length: KEY_GROUPS }, (_, group) => group).filter((group) => ownerOf(group, workers) === worker);
}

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
  return kind === WATERMARK ? input.double() : BigInt(input.double());
}

export function writeTraffic(out: ByteWriter, message: Traffic, graph: Graph, edge: Edge): void {
  out.byte(typeof message === "object" ? BATCH : typeof message === "number" ? WATERMARK : NEWEST);
  try {
    if (typeof message === "object") writeBatch(out, message);
    else out.double(Number(message));
  } catch (error) {
    throw stepError(graph.steps[edge.to].name, error, "to get its input from another worker");
  }
}

/** Gathers a stage's output into one packet per receiving stage and worker. */
export class PacketWriter {
  private readonly owners: Uint8Array;
  private readonly writers = new Map<number, ByteWriter>();

  constructor(
    private readonly plan: Plan,
    private readonly place: Place,
    /** `packet` is only lent. */
    private readonly emit: (stage: number, worker: number, packet: Uint8Array) => void,
  ) {
    this.owners = Uint8Array.from({ length: KEY_GROUPS }, (_, group) => ownerOf(group, place.workers));
  }

  send(edge: Edge, message: Traffic): void {
    const { worker, workers } = this.place;
    if (edge.exchange === "local" || workers === 1) this.write(edge, worker, message);
    else if (typeof message !== "object" || edge.exchange === "broadcast") {
      for (let target = 0; target < workers; target++) this.write(edge, target, message);
    } else if (edge.exchange === "single") this.write(edge, 0, message);
    else for (const [target, part] of splitBatch(message, this.owners)) this.write(edge, target, part);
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
