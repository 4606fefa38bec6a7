import { type MillraceError, usageError } from "../../base/errors.js";
import type { Logger } from "../../base/log.js";
import { refuseLocalSteps } from "../../bridge/refusals.js";
import type { Graph, ReadOp, Step } from "../../graph/graph.js";
import { connectorError } from "../../graph/step-errors.js";

const NO_RANGES = "reads a source that can't tell how far it can be read (it has no latest method)";

function refusal(faults: readonly string[]): MillraceError {
  return usageError(
    "NOT_ON_CLUSTER",
    `Spark plans a range of records before it reads them, and reads it again after a fault, but ${faults.join("; ")}. ` +
      "Put the records in Kafka, files or an array first, or use another runner.",
  );
}

export function cannotPlan(step: Step): MillraceError {
  return refusal([`the step "${step.name}" ${NO_RANGES}`]);
}

/** Only an open source shows whether it has `latest`. Nothing is read from it. */
async function plansRanges({ name, source }: Step<ReadOp>, log: Logger, signal: AbortSignal): Promise<boolean> {
  const done = new AbortController();
  const abort = (): void => done.abort();
  signal.addEventListener("abort", abort);
  try {
    const reader = await source.open({ step: name, signal: done.signal, log });
    await reader.close?.();
    return reader.latest !== undefined;
  } catch (error) {
    // Its server may be within reach of the cluster only. The planner asks again there.
    log.debug(connectorError(name, error).message);
    return true;
  } finally {
    signal.removeEventListener("abort", abort);
    abort();
  }
}

/** Names every step that Spark can't run, before anything is built or submitted. */
export async function refuseSteps(graph: Graph, log: Logger, signal: AbortSignal): Promise<void> {
  refuseLocalSteps(graph, "Spark");
  const faults: string[] = [];
  for (const step of graph.steps) {
    if (step.op !== "read") continue;
    if (step.source.replayable === false) faults.push(`the step "${step.name}" reads a source that can't be replayed`);
    else if (!(await plansRanges(step, log, signal))) faults.push(`the step "${step.name}" ${NO_RANGES}`);
  }
  if (faults.length > 0) throw refusal(faults);
}
