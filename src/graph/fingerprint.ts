import { createHash } from "node:crypto";
import { MillraceError } from "../base/errors.js";
import type { Graph } from "./graph.js";

/** Equal for two builds of one pipeline. Workers compare it, since each builds the graph for itself. */
export function fingerprint(graph: Graph): string {
  const outline = graph.steps.map(({ name, op, inputs, shape }) => [name, op, inputs, shape.windowing.fn.description]);
  return createHash("sha256")
    .update(JSON.stringify([graph.name, outline]))
    .digest("hex")
    .slice(0, 16);
}

export function checkFingerprint(graph: Graph, expected: string): void {
  if (fingerprint(graph) === expected) return;
  throw new MillraceError(
    "GRAPH_DIFFERS",
    `The pipeline "${graph.name}" built other steps in a worker than where it was started; it must add the same steps ` +
      "each time, so let them depend on its options alone.",
  );
}
