import type { Graph } from "../../graph/graph.js";
import { readerOf, readingRules } from "../../graph/order.js";
import type { MicroBatch, PartitionShare } from "./micro-batch.js";

/** The splits that one partition reads in a batch, and those that hold its watermark. */
export function shareOf(
  graph: Graph,
  { tick, plannedAt, sources }: MicroBatch,
  partition: number,
  partitions: number,
): PartitionShare {
  const shares = sources.flatMap((source) => {
    const step = graph.steps.find(({ name }) => name === source.name);
    if (step?.op !== "read") return [];
    const rules = readingRules(graph, step);
    const splits = source.splits.filter((split, ordinal) => {
      const reader = readerOf(step, rules, split, ordinal, partitions);
      // A batch that another version of the pipeline planned may not run the partition that would read the split now.
      return (split.range || split.holds) && (tick.readers.includes(reader) ? reader : tick.readers[0]) === partition;
    });
    const isCatchingUp = rules.catchesUpFirst && source.watermark === -Infinity;
    return { stampsFrom: plannedAt, ...source, splits, isCatchingUp };
  });
  return { tick, sources: shares };
}
