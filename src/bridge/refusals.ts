import { usageError } from "../base/errors.js";
import type { Graph, Step } from "../graph/graph.js";

function obstacle(step: Step): string | undefined {
  const here = "which works only in the process that starts the job";
  if (step.op === "read" && step.source.local) return `reads ${step.description}, ${here}`;
  if (step.op !== "write") return undefined;
  if (step.sink.delivery === "table")
    return `writes the table "${step.sink.table}", which only the embedded runner keeps`;
  return step.sink.local ? `writes to ${step.description ?? step.sink.kind}, ${here}` : undefined;
}

/** Names every step that can't work on a cluster, before anything is built or submitted. */
export function refuseLocalSteps(graph: Graph, engine: string): void {
  const faults = graph.steps.flatMap((step) => {
    const reason = obstacle(step);
    return reason ? `the step "${step.name}" ${reason}` : [];
  });
  if (faults.length === 0) return;
  throw usageError(
    "NOT_ON_CLUSTER",
    `"${graph.name}" can't run on ${engine}: ${faults.join("; ")}. Use a connector to a server instead, or run it embedded.`,
  );
}
