// The frozen description of a pipeline: a list of steps, each after its inputs. It knows only the core steps, and all
// others are composed from these. traits.ts says what is true of each, and plan.ts cuts the graph into stages.
//
// The invariant: the same module and options build the same graph anywhere. Functions are never serialised, so each
// worker builds its own and compares a fingerprint. A graph has no cycles.

import type { WatermarkPolicy } from "../time/source-watermark.js";
import type { Trigger } from "../time/trigger.js";
import type { WindowFn } from "../time/window-fn.js";
import type { AnyAggregator } from "./aggregator.js";
import type { KeyedContext } from "./context.js";
import type { AsyncContext, ParDoDefinition } from "./par-do.js";
import type { CoreProcess } from "./process.js";
import type { Route } from "./route.js";
import type { Sink } from "./sink.js";
import type { Source } from "./source.js";

export interface Windowing {
  readonly fn: WindowFn;
  /** True until a grouping has merged the sessions. */
  readonly merges: boolean;
  readonly trigger: Trigger;
  readonly allowedLateness: number;
  readonly accumulate: boolean;
}

/** What is known about a stream when the graph is built. */
export interface Shape {
  readonly bounded: boolean;
  readonly keyed: boolean;
  /** False if the timestamps only say when the elements were read. */
  readonly timed: boolean;
  readonly windowing: Windowing;
  /** The grouping whose accumulating panes this stream may hold more than one of per window. */
  readonly repeatsOf: string | undefined;
  /** The grouping of a whole input that has stamped these elements with the end of time. */
  readonly timelessBy?: string;
  /** True below a grouping, whose results come in no set order. */
  readonly unordered?: boolean;
}

export type ElementFn<Result = unknown> = (value: unknown, context: KeyedContext<unknown>) => Result;

export interface ReadOp {
  readonly op: "read";
  readonly source: Source<unknown>;
  readonly timestamp: ((value: unknown) => unknown) | undefined;
  readonly watermarks: WatermarkPolicy;
  readonly limit: number | undefined;
}

/** The root of `p.failures` or `p.late`. */
export interface ReportOp {
  readonly op: "failures" | "late";
}

/** One output at most per input, so that a run of them fuses into one loop. */
export interface ElementOp {
  readonly op: "map" | "filter" | "keyBy";
  readonly fn: ElementFn;
}

export interface ParDoOp {
  readonly op: "parDo";
  readonly definition: ParDoDefinition<unknown, unknown, unknown, KeyedContext<unknown>>;
}

export interface AsyncOp {
  readonly op: "async";
  readonly fn: (value: unknown, context: KeyedContext<unknown> & AsyncContext) => unknown;
  readonly concurrency: number;
  readonly ordered: boolean;
  readonly timeout: number;
  readonly retry: { readonly attempts: number; readonly delay: number; readonly maxDelay: number };
}

/** Assigns the windows of the step's own shape. */
export interface WindowOp {
  readonly op: "window";
  /** If given, the timestamp that each element gets instead of its own. */
  readonly restamp?: number;
}

export interface MergeOp {
  readonly op: "merge";
}

/** Its first input is the main one; its second is broadcast, and folded into a view. */
export interface SideInputOp {
  readonly op: "sideInput";
  readonly aggregator: AnyAggregator;
  /** What the main input waits for: the side's end, its first element, or nothing. */
  readonly waitFor: "end" | "first" | "nothing";
}

export interface CombineOp {
  readonly op: "combine";
  /** Without one, the values are kept in a list that may be larger than memory. */
  readonly aggregator: AnyAggregator | undefined;
  readonly windowing: Windowing;
  readonly unwrap?: (value: unknown) => unknown;
}

export interface RunningOp {
  readonly op: "running";
  readonly aggregator: AnyAggregator;
}

export interface ProcessOp {
  readonly op: "process";
  readonly definition: CoreProcess;
}

export interface WriteOp {
  readonly op: "write";
  readonly sink: Sink<unknown>;
}

export type Op =
  | ReadOp
  | ReportOp
  | ElementOp
  | ParDoOp
  | AsyncOp
  | WindowOp
  | MergeOp
  | SideInputOp
  | CombineOp
  | RunningOp
  | ProcessOp
  | WriteOp;

export interface StepInfo {
  /** Its place in `Graph.steps`. Inputs always come earlier. */
  readonly index: number;
  /** Unique in the pipeline. State is found by it. */
  readonly name: string;
  /** False if the name was made from the kind and a count. */
  readonly named: boolean;
  /** The method that made it, such as "groupIntoBatches". */
  readonly kind: string;
  readonly description: string | undefined;
  readonly inputs: readonly number[];
  /** Of its output. */
  readonly shape: Shape;
}

export type Step<O extends Op = Op> = StepInfo & O;

export type OpName = Op["op"];
type OpNamed<Name, O = Op> = O extends { op: infer Names } ? (Name extends Names ? O : never) : never;
export type StepOf<Name extends OpName> = StepInfo & OpNamed<Name>;

export interface Graph {
  readonly name: string;
  /** True if every source ends. */
  readonly bounded: boolean;
  readonly steps: readonly Step[];
  /** Only the process that started the job serves them. */
  readonly routes?: readonly Route[];
}

/** The steps of one core kind, in the order of the graph. */
export function stepsOf<Name extends OpName>({ steps }: Pick<Graph, "steps">, op: Name): StepOf<Name>[] {
  return steps.filter((step) => step.op === op) as StepOf<Name>[];
}

/** The root of `p.failures`, if the pipeline reads that. */
export function failuresOf(graph: Pick<Graph, "steps">): Step | undefined {
  return stepsOf(graph, "failures")[0];
}

/** The names of the tables that it writes. */
export function tablesOf(graph: Graph): string[] {
  return [...new Set(stepsOf(graph, "write").flatMap(({ sink }) => (sink.delivery === "table" ? sink.table : [])))];
}

/** The indexes of `steps` and of every step above them. */
export function upstreamOf(graph: Graph, steps: Iterable<number>): Set<number> {
  const reached = new Set(steps);
  for (const index of reached) for (const input of graph.steps[index].inputs) reached.add(input);
  return reached;
}

/** The indexes of `roots` and of every step below them. */
export function downstreamOf(graph: Graph, roots: Iterable<number>): Set<number> {
  const reached = new Set(roots);
  for (const step of graph.steps) {
    if (step.inputs.some((input) => reached.has(input))) reached.add(step.index);
  }
  return reached;
}
