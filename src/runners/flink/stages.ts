import type { Graph } from "../../graph/graph.js";
import { type Plan, plan } from "../../graph/plan.js";

/** The same at any parallelism, which Flink may change. Folding before the shuffle also saves crossing the bridge. */
export function planForFlink(graph: Graph): Plan {
  return plan(graph, { parallel: true, publishesPerWorker: true });
}
