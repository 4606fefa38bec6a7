// Cuts a graph into stages. Inside a stage, batches pass from step to step by a plain call; between stages they travel
// on edges, which a host may carry to another thread or machine.

import { canFireEarly } from "../time/trigger.js";
import { type CombineOp, downstreamOf, failuresOf, type Graph, type Step, stepsOf, upstreamOf } from "./graph.js";
import { traitsOf } from "./traits.js";

/**
 * Which worker gets an element: the owner of its key's group, every worker, the first worker, or (for "local") any
 * worker, as long as one sender's elements stay in order.
 */
export type Exchange = "key" | "broadcast" | "single" | "local";

export interface Edge {
  /** Its place in `Plan.edges`. */
  readonly id: number;
  readonly exchange: Exchange;
  /** The sending stage. Undefined if the host feeds it: a source's records, or what sinks' servers rejected. */
  readonly fromStage: number | undefined;
  /** The sending step, or the report that the whole stage sends. */
  readonly from: number | "failures" | "late" | "host";
  readonly toStage: number;
  readonly to: number;
  /** Which of that step's inputs it is. */
  readonly port: number;
  /** True if the sender folds values into accumulators first. */
  readonly preCombine: boolean;
  /** True if it leads to a step with event timers, which has to know the newest timestamp of its sources. */
  readonly carriesNewest: boolean;
}

export interface StagePlan {
  readonly index: number;
  /** In the graph's order. Every input edge leads to the first. */
  readonly steps: readonly Step[];
  readonly inputs: readonly Edge[];
  readonly outputs: readonly Edge[];
  /** True if it reads `p.failures`, so that its own failures have nowhere to go. */
  readonly belowFailures: boolean;
  /** The steps, of any stage, whose output is with the owners of its keys. */
  readonly partitioned: ReadonlySet<number>;
}

export interface Plan {
  readonly graph: Graph;
  /** Every edge leads from an earlier stage to a later one. */
  readonly stages: readonly StagePlan[];
  readonly edges: readonly Edge[];
}

export interface PlanOptions {
  /** False if there is one worker, so that folding before the shuffle would only do the work twice. */
  readonly parallel: boolean;
  /** True if each worker publishes its own outbox, so that a `single` committed sink needs all elements in one. */
  readonly publishesPerWorker?: boolean;
}

function canPreCombine(step: Step, graph: Graph): boolean {
  if (step.op !== "combine" || !step.aggregator || step.aggregator.keepsAll) return false;
  const { trigger, merges, allowedLateness } = step.windowing;
  // Other triggers count or time single elements, and `p.late` needs the elements themselves.
  const firesOnce = !canFireEarly(trigger) && allowedLateness === 0;
  return firesOnce && !merges && stepsOf(graph, "late").length === 0;
}

/** The open slices are written to their windows in one go, so this bounds what that takes. */
const MAX_FOLDED_OVERLAP = 128;

/** The aggregator by which a window step may fold a batch by slice, instead of copying it into sliding windows. */
export function sliceAggregatorOf(step: Step, graph: Graph): CombineOp["aggregator"] {
  const { overlap = 1 } = step.shape.windowing.fn;
  const [reader, ...others] = graph.steps.filter(({ inputs }) => inputs.includes(step.index));
  if (overlap < 2 || overlap > MAX_FOLDED_OVERLAP || others.length > 0 || reader?.op !== "combine") return undefined;
  return canPreCombine(reader, graph) && !reader.aggregator?.needsOrder ? reader.aggregator : undefined;
}

/** Each step of a stage calls the next, so a longer chain goes on in a new stage before it can overflow the stack. */
const MAX_DEPTH = 500;

/** A built-in transform's timers don't set themselves again, so the end of the input needs no limit for them. */
const hasUsersTimers = (step: Step): boolean => step.kind === "process" && traitsOf(step).hasEventTimers;

export function plan(graph: Graph, options: PlanOptions): Plan {
  const below = (step: Step | undefined): Set<number> => downstreamOf(graph, step ? [step.index] : []);
  const [belowLate, belowFailures] = [below(stepsOf(graph, "late")[0]), below(failuresOf(graph))];
  // Reports flow from the main steps to those below p.late, and from both to those below p.failures: never back.
  const tier = (step: Step): number => (belowFailures.has(step.index) ? 2 : belowLate.has(step.index) ? 1 : 0);

  const stages: (StagePlan & { steps: Step[]; inputs: Edge[]; outputs: Edge[] })[] = [];
  const edges: Edge[] = [];
  const stageOf = new Map<number, number>();
  const partitioned = new Set<number>();

  const aboveTimers = upstreamOf(
    graph,
    graph.steps.filter(hasUsersTimers).map(({ index }) => index),
  );

  const depths = new Map<number, number>();
  const depthOf = (step: Step): number => 1 + Math.max(0, ...step.inputs.map((input) => depths.get(input) ?? 0));

  function connect(to: Step, fromStage: number | undefined, from: Edge["from"], exchange: Exchange): void {
    const stage = stages[stages.length - 1];
    const preCombine = options.parallel && canPreCombine(to, graph);
    const port = stage.inputs.length;
    const carriesNewest =
      aboveTimers.has(to.index) && exchange !== "broadcast" && from !== "failures" && from !== "late";
    const ends = { fromStage, from, toStage: stage.index, to: to.index, port };
    const edge = { id: edges.length, exchange, ...ends, preCombine, carriesNewest };
    edges.push(edge);
    stage.inputs.push(edge);
    if (fromStage !== undefined) stages[fromStage].outputs.push(edge);
  }

  /** How each input reaches a step that has to start a stage, or undefined if it can join its inputs' stage. */
  function exchangesInto(step: Step): Exchange[] | undefined {
    const byKey = step.shape.keyed ? "key" : "local";
    if (step.inputs.length === 0) return [];
    if (step.op === "sideInput") return [byKey, "broadcast"];
    if (traitsOf(step).isKeyed && !partitioned.has(step.inputs[0])) return ["key"];
    if (step.op === "write" && step.sink.single && (step.sink.delivery === "direct" || options.publishesPerWorker)) {
      return ["single"];
    }
    const together = step.inputs.every((input) => stageOf.get(input) === stageOf.get(step.inputs[0]));
    if (!together) return step.inputs.map(() => byKey);
    return depthOf(step) < MAX_DEPTH
      ? undefined
      : step.inputs.map((input) => (partitioned.has(input) ? "key" : "local"));
  }

  for (const step of graph.steps.toSorted((a, b) => tier(a) - tier(b))) {
    const exchanges = exchangesInto(step);
    if (exchanges)
      stages.push({
        index: stages.length,
        steps: [],
        inputs: [],
        outputs: [],
        belowFailures: tier(step) === 2,
        partitioned,
      });
    const stage = exchanges ? stages.length - 1 : (stageOf.get(step.inputs[0]) as number);
    stages[stage].steps.push(step);
    stageOf.set(step.index, stage);
    depths.set(step.index, exchanges ? 0 : depthOf(step));

    exchanges?.forEach((exchange, port) => {
      connect(step, stageOf.get(step.inputs[port]), step.inputs[port], exchange);
    });
    if (traitsOf(step).isFedByHost) connect(step, undefined, "host", "local");
    if (step.op === "failures" || step.op === "late") {
      for (const sender of stages.filter((other) => tier(other.steps[0]) < tier(step))) {
        connect(step, sender.index, step.op, "local");
      }
    }

    const arrivesByKey = exchanges ? exchanges[0] === "key" : step.inputs.every((input) => partitioned.has(input));
    if (arrivesByKey && step.shape.keyed && step.op !== "keyBy") partitioned.add(step.index);
  }
  return { graph, stages, edges };
}
