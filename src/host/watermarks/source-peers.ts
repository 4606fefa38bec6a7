// Which sources wait for which. A step's watermark is the lowest of its inputs', so sources wait for each other wherever
// their streams merge above a step that uses event time.

import type { Graph, Step } from "../../graph/graph.js";
import { stepsOf } from "../../graph/graph.js";
import { traitsOf } from "../../graph/traits.js";

export interface SourcePeers {
  /** The sources that this one would hold up. */
  readonly holdsUp: readonly number[];
  /** True if all that it feeds is the table of a lookup of the latest rows, where timestamps mean nothing. */
  readonly isTimeless: boolean;
}

const timedInputs = (step: Step): readonly number[] => traitsOf(step).timedInputs;

/** By step: true if it or a step below uses its watermark. `inputsOf` says which way watermarks go. */
export function watermarksInUse({ steps }: Graph, inputsOf = timedInputs): boolean[] {
  const inUse = steps.map((step) => traitsOf(step).usesWatermark);
  for (const step of steps.toReversed()) if (inUse[step.index]) for (const input of inputsOf(step)) inUse[input] = true;
  return inUse;
}

const isLookup = (step: Step): boolean => step.op === "merge" && step.kind === "lookupJoin";

/** By the index of each source. */
export function sourcePeers(graph: Graph): Map<number, SourcePeers> {
  const { steps } = graph;
  const ofLatest = new Set(
    steps.flatMap((step) =>
      step.op === "process" && !step.definition.ordered && isLookup(steps[step.inputs[0]]) ? step.inputs : [],
    ),
  );
  const inUse = watermarksInUse(graph);
  const inOwnUse = watermarksInUse(graph, (step) =>
    ofLatest.has(step.index) ? step.inputs.slice(0, 1) : timedInputs(step),
  );
  const holdsUp = new Map(stepsOf(graph, "read").map(({ index }) => [index, new Set<number>()]));
  const above: number[][] = [];
  for (const step of steps) {
    const sides = timedInputs(step).map((input) => above[input]);
    above.push(step.op === "read" ? [step.index] : [...new Set(sides.flat())]);
    if (sides.length < 2 || !inUse[step.index]) continue;
    for (const side of sides) {
      // A table waits for nothing, so a pause in a replay of old elements must not carry them forward to a live table.
      if (isLookup(step) && side === sides[0]) continue;
      for (const source of side)
        for (const other of above[step.index]) if (!side.includes(other)) holdsUp.get(source)?.add(other);
    }
  }
  return new Map(
    Array.from(holdsUp, ([source, others]) => [
      source,
      { holdsUp: [...others], isTimeless: inUse[source] && !inOwnUse[source] && !steps[source].shape.bounded },
    ]),
  );
}
