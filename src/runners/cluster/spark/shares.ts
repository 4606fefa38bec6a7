import type { Graph, ReadOp, Step } from "../../../graph/graph.js";
import type { Split } from "../../../graph/source.js";
import type { LaneShare, MicroBatch } from "./micro-batch.js";

/** The lane that reads a source's `ordinal`th split. One lane has to count to a limit. */
export function laneOfSplit(step: Step<ReadOp>, ordinal: number, lanes: number): number {
  return step.limit === undefined ? ordinal % lanes : 0;
}

/** The splits that one lane reads in a batch, and those that hold its watermark. */
export function shareOf(
  graph: Graph,
  { tick, plannedAt, sources }: MicroBatch,
  lane: number,
  lanes: number,
): LaneShare {
  const shares = sources.flatMap((source) => {
    const step = graph.steps.find(({ name }) => name === source.name);
    if (step?.op !== "read") return [];
    const isOwn = (ordinal: number): boolean => laneOfSplit(step, ordinal, lanes) === lane;
    return {
      stampsFrom: plannedAt,
      ...source,
      splits: source.splits.filter(({ range, holds }, i) => (range || holds) && isOwn(i)),
    };
  });
  return { tick, sources: shares };
}

export function splitEnds({ source }: Step<ReadOp>, split: Split<unknown>): boolean {
  return source.bounded || split.finite === true;
}
