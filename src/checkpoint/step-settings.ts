// The options of a step that its stored state depends on. They are part of the manifest, and so a stored format.

import type { Graph, SideInputOp, Step } from "../graph/graph.js";
import { upstreamOf } from "../graph/graph.js";
import { foldsPanes } from "../kernel/aggregation/pane-fold.js";
import type { Trigger } from "../time/trigger.js";

/** The steps that feed one side of a join or side input and not the other, by name. */
export interface Side {
  readonly sources: readonly string[];
  readonly named: readonly string[];
  readonly unnamed: readonly string[];
}

/** Each is absent where the step has no such thing, or where it isn't known. */
export interface StepSettings {
  readonly timed?: boolean;
  readonly bounded?: boolean;
  /** Infinity for none. */
  readonly limit?: number;
  readonly keyed?: boolean;
  readonly trigger?: Trigger;
  readonly allowedLateness?: number;
  readonly accumulate?: boolean;
  readonly ordered?: boolean;
  readonly waitFor?: SideInputOp["waitFor"];
  /** True if each accumulating pane of its input takes the place of the one before. */
  readonly byPanes?: boolean;
  readonly sides?: readonly [Side, Side];
  /** The bounds of an interval join. */
  readonly from?: number;
  readonly to?: number;
  /** Infinity for none. */
  readonly maxWait?: number;
}

function sidesOf(graph: Graph, step: Step): Pick<StepSettings, "sides"> {
  const above = graph.steps[step.inputs[0]];
  const meeting = step.op === "sideInput" ? step : above.name === `${step.name}/both` ? above : undefined;
  if (!meeting) return {};
  const [left, right] = meeting.inputs.map(
    (input) => new Set(Array.from(upstreamOf(graph, [input]), (at) => graph.steps[at])),
  );
  const side = (own: Set<Step>, other: Set<Step>): Side => {
    const steps = [...own].filter((one) => !other.has(one) && !one.name.startsWith(`${step.name}/`));
    const names = (test: (one: Step) => boolean): string[] => steps.filter(test).map(({ name }) => name);
    return {
      sources: names(({ op }) => op === "read"),
      named: names(({ op, named }) => op !== "read" && named),
      unnamed: names(({ op, named }) => op !== "read" && !named),
    };
  };
  return { sides: [side(left, right), side(right, left)] };
}

export function stepSettingsOf(graph: Graph, step: Step): StepSettings {
  const { keyed, timed, windowing } = step.shape;
  const { allowedLateness } = windowing;
  switch (step.op) {
    case "read":
      return { timed, bounded: step.source.bounded, limit: step.limit ?? Infinity };
    case "combine": {
      const { trigger, accumulate } = step.windowing;
      return { keyed, trigger, allowedLateness, accumulate, ...sidesOf(graph, step) };
    }
    case "process": {
      const { ordered = false, settings } = step.definition;
      return { allowedLateness, ordered, ...settings, ...sidesOf(graph, step) };
    }
    case "sideInput":
      return {
        keyed,
        waitFor: step.waitFor,
        byPanes: foldsPanes(graph.steps[step.inputs[1]], step.aggregator),
        ...sidesOf(graph, step),
      };
    case "running":
      return { allowedLateness, byPanes: foldsPanes(graph.steps[step.inputs[0]], step.aggregator) };
    default:
      return { allowedLateness };
  }
}
