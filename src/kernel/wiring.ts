import type { ElementOp, Graph, Step } from "../graph/graph.js";
import { type StagePlan, sliceAggregatorOf } from "../graph/plan.js";
import type { Environment, Operator, Repeatable } from "./operator.js";
import { AssignWindows } from "./operators/assign-windows.js";
import { ForEach } from "./operators/calls/for-each.js";
import { type CallPlace, MapAsync } from "./operators/calls/map-async.js";
import { CombineSessions } from "./operators/combine/combine-sessions.js";
import { CombineSliding } from "./operators/combine/combine-sliding.js";
import { CombineWindows } from "./operators/combine/combine-windows.js";
import { Elementwise } from "./operators/elementwise.js";
import { Merge } from "./operators/merge.js";
import { ParDo } from "./operators/par-do.js";
import { Process } from "./operators/process/process.js";
import { Reports } from "./operators/reports.js";
import { Running } from "./operators/running.js";
import { SideInput } from "./operators/side/side-input.js";
import { Write } from "./operators/write.js";

function isElementwise(step: Step): step is Step<ElementOp> {
  return step.op === "map" || step.op === "filter" || step.op === "keyBy";
}

/** The steps that fuse with `first`: each is the only reader of the one before, and a `keyBy` ends the run. */
function runFrom(first: Step<ElementOp>, stage: StagePlan): Step<ElementOp>[] {
  const run = [first];
  for (let last = first; last.op !== "keyBy"; last = run[run.length - 1]) {
    const readers = stage.steps.filter((step) => step.inputs.includes(last.index));
    if (readers.length !== 1 || !isElementwise(readers[0]) || stage.outputs.some(({ from }) => from === last.index))
      break;
    run.push(readers[0]);
  }
  return run;
}

function getsSlices(combine: Step, graph: Graph): boolean {
  const input = graph.steps[combine.inputs[0]];
  return input.op === "window" && sliceAggregatorOf(input, graph) !== undefined;
}

function callPlace(step: Step, stage: StagePlan, made: ReadonlyMap<number, Operator>): CallPlace {
  const above: Repeatable[] = [];
  for (let next = made.get(step.inputs[0]); next instanceof Elementwise || next instanceof SideInput; ) {
    next.remember();
    above.push(next);
    next = next instanceof SideInput ? undefined : made.get(next.step.inputs[0]);
  }
  return { partitioned: stage.partitioned.has(step.index), above };
}

function operatorFor(
  step: Exclude<Step, Step<ElementOp>>,
  stage: StagePlan,
  graph: Graph,
  env: Environment,
  made: ReadonlyMap<number, Operator>,
): Operator {
  switch (step.op) {
    case "read":
    case "merge":
      return new Merge(step, env, Math.max(step.inputs.length, 1));
    case "failures":
    case "late":
      return new Reports(step, env, stage.inputs.length);
    case "parDo":
      return new ParDo(step, env);
    case "async":
      return new MapAsync(step, env, step, callPlace(step, stage, made));
    case "window":
      return new AssignWindows(step, env, sliceAggregatorOf(step, graph));
    case "sideInput":
      return new SideInput(step, env);
    case "combine":
      if (step.windowing.merges) return new CombineSessions(step, env);
      return getsSlices(step, graph) ? new CombineSliding(step, env) : new CombineWindows(step, env);
    case "running":
      return new Running(step, env);
    case "process":
      return new Process(step, env);
    case "write": {
      const { each } = env.sink(step);
      return each ? new ForEach(step, env, each, callPlace(step, stage, made)) : new Write(step, env);
    }
  }
}

/** Makes and connects a stage's operators. The result gives each step's operator, in the order of the graph. */
export function wire(stage: StagePlan, graph: Graph, env: Environment): Map<number, Operator> {
  const operators = new Map<number, Operator>();
  for (const step of stage.steps) {
    if (operators.has(step.index)) continue;
    const run = isElementwise(step) ? runFrom(step, stage) : [];
    const operator = isElementwise(step) ? new Elementwise(run, env) : operatorFor(step, stage, graph, env, operators);
    step.inputs.forEach((input, port) => void operators.get(input)?.connect(operator, port));
    for (const { index } of [step, ...run]) operators.set(index, operator);
  }
  return operators;
}
