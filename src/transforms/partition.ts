import { partOf, type StepName } from "../graph/builder.js";
import type { ElementFn } from "../graph/graph.js";
import type { Flow } from "./flow.js";

type Routed = readonly [branch: number, value: unknown];

/** Each predicate is asked once per element, so an element lands in one branch even if a predicate is random. */
export function partition(flow: Flow, name: StepName, predicates: Record<string, ElementFn>): [string, Flow][] {
  const tests = Object.values(predicates);
  const routed = flow.map(name, (value, context) => {
    let branch = 0;
    while (branch < tests.length && !tests[branch](value, context)) branch++;
    return [branch, value];
  });
  return [...Object.keys(predicates), "rest"].map((branch, index) => [
    branch,
    routed
      .add(
        { ...name, name: `${name.name}?${branch}` },
        { op: "filter", fn: (element) => (element as Routed)[0] === index },
      )
      .map(partOf(name, branch), (element) => (element as Routed)[1]),
  ]);
}
