import { usageError } from "../base/errors.js";
import { type AnyAggregator, mapParts } from "../graph/aggregator.js";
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

/** The result of a grouping over a whole input has no time of its own, so nothing that goes by time can follow it. */
export function refuseTimeless(flow: Flow, name: StepName): void {
  const { timelessBy } = flow.shape;
  if (timelessBy === undefined) return;
  throw usageError(
    "NO_TIMESTAMPS",
    `The step "${name.name}" goes by timestamps, but the results of "${timelessBy}" have none: it groups the whole input ` +
      `in the global window. Put the window before "${timelessBy}"; or, for a join, use lookupJoin, which keeps each ` +
      "element's timestamp.",
  );
}

/** The aggregator as it has to be for this input. */
export function fitted(aggregator: AnyAggregator, { shape }: Flow): AnyAggregator {
  return shape.unordered ? mapParts(aggregator, (part) => part.unordered?.() ?? part) : aggregator;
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
    { op: "combine", ...how, aggregator: how.aggregator && fitted(how.aggregator, flow), windowing },
    {
      windowing: { ...windowing, merges: false, trigger: continuation(windowing.trigger) },
      repeatsOf: firesTwice && windowing.accumulate ? name.name : undefined,
      unordered: true,
      ...(isGlobal(windowing.fn) && !early && { timed: false, timelessBy: name.name }),
    },
    windowing.fn.description,
  );
}
