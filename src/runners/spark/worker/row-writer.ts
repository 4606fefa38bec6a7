// A row is a tick, then messages: `varint route, kind, body`. Many share one, because Spark's cost is per row.

import { KEY_GROUPS } from "../../../batch/key-groups.js";
import { readTraffic, writeTraffic } from "../../../bridge/worker/packets.js";
import type { ByteReader } from "../../../codecs/byte-reader.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { writeValue } from "../../../codecs/value.js";
import type { Graph } from "../../../graph/graph.js";
import type { Edge } from "../../../graph/plan.js";
import type { Traffic } from "../../../kernel/inbox.js";
import type { Route } from "../layout.js";
import type { Tick } from "../micro-batch.js";

const ROW_BYTES = 256 * 1024;
/** Beside the kinds of a stage's traffic. */
const PAYLOAD = 255;

/** Bytes are a committed sink's encoded output. */
export type RouteMessage = Traffic | Uint8Array;

/** `bytes` is only lent. */
export type RowOutput = (level: number, partition: number, bytes: Uint8Array) => void;

/** One partition's rows of one batch. */
export class RowWriter {
  private readonly rows = new Map<number, ByteWriter>();

  constructor(
    private readonly graph: Graph,
    private readonly tick: Tick,
    private readonly sender: number,
    private readonly output: RowOutput,
  ) {}

  /** The row that is being filled for a partition. Asking for it is enough to have that partition run. */
  rowFor(level: number, partition: number): ByteWriter {
    let out = this.rows.get(level * KEY_GROUPS + partition);
    if (!out) {
      out = this.begin(new ByteWriter());
      this.rows.set(level * KEY_GROUPS + partition, out);
    }
    return out;
  }

  write(route: Route, partition: number, message: RouteMessage): void {
    const out = this.rowFor(route.to, partition);
    out.varint(route.id);
    if (message instanceof Uint8Array) {
      out.byte(PAYLOAD);
      out.varint(message.length);
      out.bytes(message);
    } else writeTraffic(out, message, this.graph, route.target as Edge);
    if (out.length < ROW_BYTES) return;
    this.output(route.to, partition, out.buffer.subarray(0, out.length));
    this.begin(out);
  }

  finish(): void {
    for (const [target, out] of this.rows)
      this.output(Math.floor(target / KEY_GROUPS), target % KEY_GROUPS, out.buffer.subarray(0, out.length));
  }

  private begin(out: ByteWriter): ByteWriter {
    out.length = 0;
    writeValue(out, this.tick);
    out.varint(this.sender);
    return out;
  }
}

/** Reads what follows a message's route. */
export function readMessage(input: ByteReader): RouteMessage {
  const kind = input.byte();
  return kind === PAYLOAD ? input.bytes(input.varint()) : readTraffic(kind, input);
}
