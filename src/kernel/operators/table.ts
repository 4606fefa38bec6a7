// The operator that runs each core step, in one table. A new step doesn't compile until it has a row.

import type { ElementOp, Graph, OpName, Step, StepOf } from "../../graph/graph.js";
import type { StagePlan } from "../../graph/plan.js";
import { sliceAggregatorOf } from "../../graph/plan.js";
import type { Environment, Operator, Repeatable } from "../operator.js";
import { AssignWindows } from "./assign-windows.js";
import { ForEach } from "./calls/for-each.js";
import type { CallPlace } from "./calls/map-async.js";
import { MapAsync } from "./calls/map-async.js";
import { CombineSessions } from "./combine/combine-sessions.js";
import { CombineSliding } from "./combine/combine-sliding.js";
import { CombineWindows } from "./combine/combine-windows.js";
import { Elementwise } from "./elementwise.js";
import { Merge } from "./merge.js";
import { ParDo } from "./par-do.js";
import { Process } from "./process/process.js";
import { Reports } from "./reports.js";
import { Running } from "./running.js";
import { SideInput } from "./side/side-input.js";
import { Write } from "./write.js";

/** Where a step's operator is made. */
export interface Site {
  readonly env: Environment;
  readonly graph: Graph;
  readonly stage: StagePlan;
  /** The steps that fuse into one loop, from this one on. */
  readonly run: readonly Step<ElementOp>[];
  /** The operators of the steps above it in the stage, by the index of the step. */
  readonly made: ReadonlyMap<number, Operator>;
}

function callPlace(step: Step, { stage, made }: Site): CallPlace {
  const above: Repeatable[] = [];
  for (let next = made.get(step.inputs[0]); next instanceof Elementwise || next instanceof SideInput; ) {
    next.remember();
    above.push(next);
    next = next instanceof SideInput ? undefined : made.get(next.step.inputs[0]);
  }
  return { partitioned: stage.partitioned.has(step.index), above };
}

function getsSlices(combine: Step, graph: Graph): boolean {
  const input = graph.steps[combine.inputs[0]];
  return input.op === "window" && sliceAggregatorOf(input, graph) !== undefined;
}

const fused = (_: Step, { run, env }: Site): Operator => new Elementwise(run, env);

const OPERATORS: { readonly [Name in OpName]: (step: StepOf<Name>, site: Site) => Operator } = {
  read: (step, { env }) => new Merge(step, env, 1),
  failures: (step, { env, stage }) => new Reports(step, env, stage.inputs.length),
  late: (step, { env, stage }) => new Reports(step, env, stage.inputs.length),
  map: fused,
  filter: fused,
  keyBy: fused,
  parDo: (step, { env }) => new ParDo(step, env),
  async: (step, site) => new MapAsync(step, site.env, step, callPlace(step, site)),
  merge: (step, { env }) => new Merge(step, env, step.inputs.length),
  window: (step, { env, graph }) => new AssignWindows(step, env, sliceAggregatorOf(step, graph)),
  sideInput: (step, { env }) => new SideInput(step, env),
  combine(step, { env, graph }) {
    if (step.windowing.merges) return new CombineSessions(step, env);
    return getsSlices(step, graph) ? new CombineSliding(step, env) : new CombineWindows(step, env);
  },
  running: (step, { env }) => new Running(step, env),
  process: (step, { env }) => new Process(step, env),
  write(step, site) {
    const { each } = site.env.sink(step);
    return each ? new ForEach(step, site.env, each, callPlace(step, site)) : new Write(step, site.env);
  },
};

export function operatorFor(step: Step, site: Site): Operator {
  return (OPERATORS[step.op] as (step: Step, site: Site) => Operator)(step, site);
}
