import type { ElementOp, Graph, Step } from "../graph/graph.js";
import type { StagePlan } from "../graph/plan.js";
import { traitsOf } from "../graph/traits.js";
import type { Environment, Operator } from "./operator.js";
import { operatorFor } from "./operators/table.js";

function isElementwise(step: Step): step is Step<ElementOp> {
  return traitsOf(step).fuses;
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

/** Makes and connects a stage's operators. The result gives each step's operator, in the order of the graph. */
export function wire(stage: StagePlan, graph: Graph, env: Environment): Map<number, Operator> {
  const operators = new Map<number, Operator>();
  for (const step of stage.steps) {
    if (operators.has(step.index)) continue;
    const run = isElementwise(step) ? runFrom(step, stage) : [];
    const operator = operatorFor(step, { env, stage, graph, run, made: operators });
    step.inputs.forEach((input, port) => void operators.get(input)?.connect(operator, port));
    for (const { index } of [step, ...run]) operators.set(index, operator);
  }
  return operators;
}
