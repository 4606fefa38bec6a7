import { downstreamOf, type Graph, type ReadOp, type Step, stepsOf, upstreamOf } from "./graph.js";
import { traitsOf } from "./traits.js";

/**
 * Into how many splits a source may cut what is really one sequence, such as a file. Cutting loses the order between the
 * parts, so it is allowed only if no step's result depends on that order.
 */
export function parallelismOf(graph: Graph, read: Step, workers: number): number {
  if (read.op === "read" && read.limit !== undefined) return 1;
  const below = downstreamOf(graph, [read.index]);
  return graph.steps.some((step) => below.has(step.index) && traitsOf(step).needsOrder) ? 1 : workers;
}

/** What the steps below a source ask of the way in which it is read, on every runner. */
export interface ReadingRules {
  /** The first worker reads every split. */
  readonly hasOneReader: boolean;
  /** The first worker reads the splits that end, one at a time and in the order in which they were found. */
  readonly isInOrder: boolean;
  /** It has no watermark until it has read what was there at its start, which a side input waits for. */
  readonly catchesUpFirst: boolean;
}

/** True if its splits that end are read side by side, so that their watermarks rise together. */
export function readsByTime({ shape, watermarks }: Step<ReadOp>): boolean {
  return shape.timed && watermarks.maxDelay < Infinity;
}

export function splitEnds({ source }: Step<ReadOp>, split: { readonly finite?: boolean }): boolean {
  return source.bounded || split.finite === true;
}

export function readingRules(graph: Graph, read: Step<ReadOp>): ReadingRules {
  const below = downstreamOf(graph, [read.index]);
  const views = stepsOf(graph, "sideInput").filter(({ inputs }) => below.has(inputs[1]));
  const feedsOrderedView = views.some(({ aggregator }) => aggregator.needsOrder);
  return {
    // One worker has to count to a limit, and a local source is in the first worker's thread.
    hasOneReader: feedsOrderedView || read.limit !== undefined || read.source.local === true,
    isInOrder: feedsOrderedView || (!readsByTime(read) && parallelismOf(graph, read, 2) === 1),
    catchesUpFirst: !read.shape.bounded && views.some(({ waitFor }) => waitFor === "first"),
  };
}

/** The worker that reads a split, where `turn` counts the splits that have been shared out. */
export function readerOf(
  read: Step<ReadOp>,
  { hasOneReader, isInOrder }: ReadingRules,
  split: { readonly finite?: boolean },
  turn: number,
  workers: number,
): number {
  return hasOneReader || (isInOrder && splitEnds(read, split)) ? 0 : turn % workers;
}

/** True if what feeds a side input's main input feeds nothing else, so that to hold it keeps nothing else waiting. */
export function mainInputCanWait(graph: Graph, sideInput: Step): boolean {
  const [main, side] = sideInput.inputs.map((input) => upstreamOf(graph, [input]));
  const isShared = ({ index, inputs }: Step): boolean =>
    index !== sideInput.index && !main.has(index) && inputs.some((input) => main.has(input));
  const isReport = ({ op, inputs }: Step): boolean => inputs.length === 0 && op !== "read";
  return !graph.steps.some(
    (step) => isShared(step) || (side.has(step.index) && (main.has(step.index) || isReport(step))),
  );
}
