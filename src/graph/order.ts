import { canFireEarly } from "../time/trigger.js";
import { downstreamOf, type Graph, type Step } from "./graph.js";

function dependsOnOrder(step: Step): boolean {
  switch (step.op) {
    case "running":
      return true;
    case "process":
      // Times of reading follow a sequence only within one split. For a `lookupJoin`, only its table's order counts.
      return !step.definition.ordered || (!step.shape.timed && !step.definition.rank);
    case "window":
      // Among rows that all get one time, the last to arrive wins.
      return step.restamp !== undefined;
    case "combine":
      return (step.aggregator?.needsOrder ?? false) || canFireEarly(step.windowing.trigger);
    case "sideInput":
      return step.aggregator.needsOrder ?? false;
    case "write":
      return step.sink.delivery === "table";
    default:
      return false;
  }
}

/**
 * Into how many splits a source may cut what is really one sequence, such as a file. Cutting loses the order between the
 * parts, so it is allowed only if no step's result depends on that order.
 */
export function parallelismOf(graph: Graph, read: Step, workers: number): number {
  if (read.op === "read" && read.limit !== undefined) return 1;
  const below = downstreamOf(graph, [read.index]);
  return graph.steps.some((step) => below.has(step.index) && dependsOnOrder(step)) ? 1 : workers;
}
