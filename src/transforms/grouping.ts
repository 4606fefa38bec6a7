import { usageError } from "../base/errors.js";
import type { StepName } from "../graph/builder.js";
import type { CombineOp } from "../graph/graph.js";
import { canFireEarly, continuation } from "../time/trigger.js";
import { isGlobal } from "../time/window-fn.js";
import type { Flow } from "./flow.js";

export function refuseRepeats(flow: Flow, name: StepName): void {
  if (flow.shape.repeatsOf === undefined) return;
  throw usageError(
    "REPEATED_PANES",
    `The step "${name.name}" would count elements twice: "${flow.shape.repeatsOf}" can fire more than once per window, ` +
      "and its panes accumulate. Give that step's window() the option accumulate: false.",
  );
}

/** Groups by window, and by key if there is one. */
export function group(flow: Flow, name: StepName, how: Pick<CombineOp, "aggregator" | "unwrap">): Flow {
  const { windowing, bounded } = flow.shape;
  const early = canFireEarly(windowing.trigger);
  if (!bounded && isGlobal(windowing.fn) && !early) {
    throw usageError(
      "UNBOUNDED_GROUPING",
      `The step "${name.name}" groups an unbounded stream that has no window or trigger, so it would never give a ` +
        'result. Put a window before it, such as .window(fixed("1m")), or use running().',
    );
  }
  refuseRepeats(flow, name);
  const firesTwice = early || (windowing.allowedLateness > 0 && !isGlobal(windowing.fn));
  return flow.add(
    name,
    { op: "combine", ...how, windowing },
    {
      windowing: { ...windowing, merges: false, trigger: continuation(windowing.trigger) },
      repeatsOf: firesTwice && windowing.accumulate ? name.name : undefined,
    },
    windowing.fn.description,
  );
}
