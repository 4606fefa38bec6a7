import { ByteReader } from "../codecs/byte-reader.js";
import type { Graph } from "../graph/graph.js";
import { readFields } from "../kernel/operators/process/stored-row.js";
import { skipTimes } from "../kernel/state/schedule.js";
import type { MemoryStore } from "./memory-store.js";

/** Counts state and timers in the stored bytes, so that whatever a step has leaked there is counted too. */
export function census(store: MemoryStore, graph: Graph): { state: number; timers: number } {
  const counts = { state: 0, timers: 0 };
  const ops = new Map(graph.steps.map(({ name, op }) => [name, op]));
  for (const { step, address, value } of store.cells()) {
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
