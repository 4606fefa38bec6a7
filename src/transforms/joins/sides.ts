import { partOf, type StepName } from "../../graph/builder.js";
import type { Flow } from "../flow.js";

export const LEFT = 0;
export const RIGHT = 1;

/** An element of either input of a join. */
export type Sided = readonly [side: typeof LEFT | typeof RIGHT, value: unknown];

export function unwrap(sided: unknown): unknown {
  return (sided as Sided)[1];
}

export function mergeSides(left: Flow, right: Flow, name: StepName): Flow {
  return left
    .map(partOf(name, "left"), (value) => [LEFT, value])
    .merge(partOf(name, "both"), [right.map(partOf(name, "right"), (value) => [RIGHT, value])]);
}
