// A step that makes calls is free to change between two runs, unless a checkpoint holds some of its inputs. A host stores
// which steps those are, so that a new version of the pipeline can't drop the inputs or give them to another function.

import type { Graph, Step } from "../graph/graph.js";
import { plan } from "../graph/plan.js";
import { traitsOf } from "../graph/traits.js";
import type { MapAsync } from "./operators/calls/map-async.js";

/** This is a stored format. */
export interface UnfinishedCalls {
  readonly step: string;
  /** True if some inputs are stored as they were further up, and go through the steps between again. */
  readonly goesBack: boolean;
  /** All that has to be the same for the inputs to mean the same, as sentences. */
  readonly place: readonly string[];
}

const places = new WeakMap<Graph, Map<string, readonly string[]>>();

function describePlace(graph: Graph, step: Step, goesBack: boolean): string[] {
  const stem = (name: string): string => name.replace(/-\d+$/, "");
  const fellows = graph.steps.filter(({ named, name }) => !named && stem(name) === stem(step.name));
  const { keyed, windowing } = step.shape;
  const isShuffled = plan(graph, { parallel: false }).stages[0].partitioned.has(step.index);
  const above: string[] = [];
  for (
    let next = graph.steps[step.inputs[0]];
    goesBack && traitsOf(next).isRepeatable;
    next = graph.steps[next.inputs[0]]
  ) {
    const readers = graph.steps.filter(({ inputs }) => inputs.includes(next.index)).length;
    above.push(`"${next.name}"${readers > 1 ? " (shared)" : ""}`);
  }
  return [
    `it is ${step.kind}()`,
    `its input is ${keyed ? "keyed" : "not keyed"}${isShuffled ? " and shuffled by key" : ""}`,
    `its windows are ${windowing.fn.description}`,
    `the steps that its stored inputs go through first are ${above.join(", ") || "none"}`,
    step.named ? "" : `the unnamed steps of its kind are ${fellows.length}`,
  ];
}

function placeOf(graph: Graph, step: Step, goesBack: boolean): readonly string[] {
  const known = places.get(graph) ?? new Map<string, readonly string[]>();
  places.set(graph, known);
  const id = `${step.index} ${goesBack}`;
  if (!known.has(id)) known.set(id, describePlace(graph, step, goesBack));
  return known.get(id) as readonly string[];
}

/** As of the last checkpoint. */
export function unfinishedCalls(graph: Graph, callers: readonly MapAsync[]): UnfinishedCalls[] {
  return callers.flatMap(({ step, stored: { summary } }) =>
    summary ? { step: step.name, ...summary, place: placeOf(graph, step, summary.goesBack) } : [],
  );
}

/** Why a pipeline can't take over the stored inputs, or undefined if it can. */
export function misplaced(graph: Graph, { step: name, goesBack, place }: UnfinishedCalls): string | undefined {
  const step = graph.steps.find((other) => other.name === name);
  if (!step) return "no step has that name now";
  const now = placeOf(graph, step, goesBack);
  // Giving a step its default name is how it is kept while others are added.
  const at = place.findIndex((fact, index) => fact !== now[index] && fact !== "" && now[index] !== "");
  return at < 0 ? undefined : `they were stored when ${place[at]}, and now ${now[at]}`;
}
