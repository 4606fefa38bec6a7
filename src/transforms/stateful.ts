import { usageError } from "../base/errors.js";
import type { StepName } from "../graph/builder.js";
import type { Shape } from "../graph/graph.js";
import type { CoreProcess, StateSpecs, TimerSpecs } from "../graph/process.js";
import type { Flow } from "./flow.js";

export function refuseSessions(flow: Flow, name: StepName): void {
  if (!flow.shape.windowing.merges) return;
  throw usageError(
    "STATE_IN_SESSIONS",
    `The step "${name.name}" keeps state per window, which can't be merged as ${flow.shape.windowing.fn.description} ` +
      "needs. Use combine() or groupByKey() on sessions, or put the step before the window.",
  );
}

export function keyedProcess<S extends StateSpecs, M extends TimerSpecs>(
  flow: Flow,
  name: StepName,
  definition: CoreProcess<S, M>,
  changes?: Partial<Shape>,
): Flow {
  refuseSessions(flow, name);
  return flow.add(name, { op: "process", definition: definition as unknown as CoreProcess }, changes);
}
