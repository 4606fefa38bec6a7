import { ByteReader } from "../codecs/byte-reader.js";
import type { Graph } from "../graph/graph.js";
import { pastStepName } from "../kernel/inspect.js";
import { readFields } from "../kernel/operators/process/stored-row.js";
import type { Address } from "../state/address.js";
import { isCellKind, readAddress } from "../state/address.js";
import { PAGE } from "../state/cell.js";
import { stepOfKey } from "../state/keyed-store.js";
import { skipTimes } from "../state/schedule.js";
import type { MemoryStore } from "../storage/memory/memory-store.js";

/** The entries that hold state or timers, which leaves out pages and indexes. */
export function* cellsIn(store: MemoryStore): Generator<{ step: string; address: Address; value: Uint8Array }> {
  for (const { key, value } of store.entries()) {
    const input = pastStepName(key);
    const address = isCellKind(key[input.position]) ? readAddress(input) : undefined;
    if (address && address.window !== PAGE) yield { step: stepOfKey(key), address, value };
  }
}

/** Counts state and timers in the stored bytes, so that whatever a step has leaked there is counted too. */
export function census(store: MemoryStore, graph: Graph): { state: number; timers: number } {
  const counts = { state: 0, timers: 0 };
  const ops = new Map(graph.steps.map(({ name, op }) => [name, op]));
  for (const { step, address, value } of cellsIn(store)) {
    if (!ops.has(step)) continue;
    if (ops.get(step) !== "process" || typeof address.part === "number") counts.state++;
    else if (typeof address.part === "string") counts.timers++;
    else {
      const input = new ByteReader(value);
      skipTimes(input);
      for (const field of readFields(input)) {
        if ("content" in field) counts.state++;
        else if (field.type !== "hold") counts.timers++;
      }
    }
  }
  return counts;
}
