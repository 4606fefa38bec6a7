import { ByteReader } from "../codecs/byte-reader.js";
import type { Graph } from "../graph/graph.js";
import { readFields } from "../kernel/operators/process/stored-row.js";
import { isCellKind, readAddress } from "../kernel/state/address.js";
import { DOMAINS, PAGE } from "../kernel/state/cell.js";
import type { MemoryStore } from "./memory-store.js";

/** Counts state and timers in the stored bytes, so that whatever a step has leaked there is counted too. */
export function census(store: MemoryStore, graph: Graph): { state: number; timers: number } {
  const counts = { state: 0, timers: 0 };
  const ops = new Map(graph.steps.map(({ name, op }) => [name, op]));
  for (const entry of store.entries()) {
    const key = new ByteReader(entry.key);
    const op = ops.get(key.bytes(key.varint()).toString());
    if (op === undefined || !isCellKind(entry.key[key.position])) continue;
    const { window, part } = readAddress(key);
    if (window === PAGE) continue;
    if (op !== "process" || typeof part === "number") counts.state++;
    else if (typeof part === "string") counts.timers++;
    else {
      const value = new ByteReader(entry.value);
      const dueIn = value.byte();
      for (const domain of DOMAINS) if (dueIn & (1 << domain)) value.double();
      for (const field of readFields(value)) {
        if ("content" in field) counts.state++;
        else if (field.type !== "hold") counts.timers++;
      }
    }
  }
  return counts;
}
