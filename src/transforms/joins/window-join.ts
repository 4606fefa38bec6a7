import { partOf, type StepName } from "../../graph/builder.js";
import type { Flow } from "../flow.js";
import { group } from "../grouping.js";
import { mergeSides, type Sided, unwrap } from "./sides.js";

export type JoinType = "inner" | "left" | "outer";

function separate(both: unknown): [unknown[], unknown[]] {
  const sides: [unknown[], unknown[]] = [[], []];
  for (const [side, value] of both as Iterable<Sided>) sides[side].push(value);
  return sides;
}

function groupSides(left: Flow, right: Flow, name: StepName): Flow {
  return group(mergeSides(left, right, name), name, { aggregator: undefined, unwrap });
}

export function coGroup(left: Flow, right: Flow, name: StepName): Flow {
  return groupSides(left, right, name).map(partOf(name, "sides"), separate);
}

export function windowJoin(left: Flow, right: Flow, name: StepName, type: JoinType): Flow {
  return groupSides(left, right, name).flatMap(partOf(name, "pairs"), function* (both) {
    const [lefts, rights] = separate(both);
    if (rights.length === 0 && type !== "inner") rights.push(undefined);
    else if (lefts.length === 0 && type === "outer") lefts.push(undefined);
    for (const one of lefts) for (const other of rights) yield [one, other];
  });
}
