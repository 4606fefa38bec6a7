// All that the planner and the hosts have to know about a core step, in one table. A new step doesn't compile until it
// has a row. What a step does is in the kernel's table of operators.

import { canFireEarly } from "../time/trigger.js";
import { isGlobal } from "../time/window-fn.js";
import type { OpName, Step, StepOf } from "./graph.js";

/** The forms of stored state. The manifest holds these names. */
export type StateKind = "combine" | "running" | "process" | "sideInput";

export interface Traits {
  /** The form of what it keeps in the store. A step with one has a place in the manifest. */
  readonly state: StateKind | undefined;
  /** Its state is partitioned by key, so its input has to be with the owners of the keys. */
  readonly isKeyed: boolean;
  /** It gives one output at most per input, so that a run of such steps fuses into one loop. */
  readonly fuses: boolean;
  /** Run on an element again, it gives the same. */
  readonly isRepeatable: boolean;
  /** The host gives it input, beside any from other steps. */
  readonly isFedByHost: boolean;
  /** It may give one object, or parts of one, in several elements. */
  readonly sharesValues: boolean;
  /** Its result depends on the order in which elements arrive. */
  readonly needsOrder: boolean;
  /** It keeps something until the watermark has passed that. */
  readonly usesWatermark: boolean;
  /** It piles up what comes too early, so the sources that meet in it are kept level. */
  readonly buffersEarlyInput: boolean;
  readonly hasEventTimers: boolean;
  /** The inputs whose watermarks make its own. */
  readonly timedInputs: readonly number[];
  /** What may keep it, and the watermark behind it, waiting. */
  readonly waitsFor: string | undefined;
}

const NONE: Omit<Traits, "timedInputs"> = {
  ...{ state: undefined, isKeyed: false, fuses: false, isRepeatable: false, isFedByHost: false, sharesValues: false },
  ...{ needsOrder: false, usesWatermark: false, buffersEarlyInput: false, hasEventTimers: false, waitsFor: undefined },
};
const ELEMENTWISE = { fuses: true, isRepeatable: true };
const KEYED = { isKeyed: true, sharesValues: true };

const isWindowed = ({ shape }: Step): boolean => !isGlobal(shape.windowing.fn);

const TRAITS: { readonly [Name in OpName]: (step: StepOf<Name>) => Partial<Traits> } = {
  read: () => ({ isFedByHost: true }),
  failures: () => ({ isFedByHost: true }),
  late: () => ({}),
  map: () => ELEMENTWISE,
  filter: () => ELEMENTWISE,
  keyBy: () => ELEMENTWISE,
  parDo: () => ({ sharesValues: true }),
  async: () => ({ waitsFor: "a call that has not returned" }),
  merge: () => ({}),
  window: ({ shape: { windowing }, restamp }) => ({
    sharesValues: windowing.fn.overlap !== undefined || windowing.fn.description.startsWith("custom"),
    // Among rows that all get one time, the last to arrive wins.
    needsOrder: restamp !== undefined,
  }),
  sideInput: ({ aggregator, inputs }) => ({
    ...{ state: "sideInput", isRepeatable: true, sharesValues: true, buffersEarlyInput: true },
    needsOrder: aggregator.needsOrder ?? false,
    timedInputs: inputs.slice(0, 1),
    waitsFor: "its side input",
  }),
  combine: (step) => ({
    ...KEYED,
    state: "combine",
    needsOrder: (step.aggregator?.needsOrder ?? false) || canFireEarly(step.windowing.trigger),
    usesWatermark: isWindowed(step),
    buffersEarlyInput: true,
  }),
  running: (step) => ({ ...KEYED, state: "running", needsOrder: true, usesWatermark: isWindowed(step) }),
  process(step) {
    const { ordered = false, rank, timers } = step.definition;
    const hasEventTimers = Object.values(timers).includes("event");
    return {
      ...{ ...KEYED, state: "process", hasEventTimers },
      // Times of reading follow a sequence only within one split. For a `lookupJoin`, only its table's order counts.
      needsOrder: !ordered || (!step.shape.timed && !rank),
      usesWatermark: isWindowed(step) || ordered || hasEventTimers,
      buffersEarlyInput: ordered || hasEventTimers,
    };
  },
  write: (step) => ({
    needsOrder: step.sink.delivery === "table",
    usesWatermark: isWindowed(step),
    waitsFor: "its sink",
  }),
};

const known = new WeakMap<Step, Traits>();

export function traitsOf(step: Step): Traits {
  let traits = known.get(step);
  if (!traits) {
    const row = TRAITS[step.op] as (step: Step) => Partial<Traits>;
    traits = { ...NONE, timedInputs: step.inputs, ...row(step) };
    known.set(step, traits);
  }
  return traits;
}
