import { show, usageError } from "../base/errors.js";
import { checkOptionNames } from "../base/options.js";
import type { Graph, ReadOp, Step } from "../graph/graph.js";
import { isPipeline, type Pipeline } from "../graph/pipeline.js";
import type { Sink } from "../graph/sink.js";
import type { Source } from "../graph/source.js";

const NOUNS = { read: "source", write: "sink", any: "step" };

export function stepNamed(graph: Graph, op: keyof typeof NOUNS, name: string): Step {
  const steps = graph.steps.filter((step) => op === "any" || step.op === op);
  const found = steps.find((step) => step.name === name);
  if (found) return found;
  const names = steps.map((step) => show(step.name)).join(", ") || "none";
  throw usageError("NO_SUCH_STEP", `The pipeline "${graph.name}" has no ${NOUNS[op]} ${show(name)}; it has ${names}.`);
}

export function checkPipeline(owner: string, value: unknown): Pipeline {
  if (isPipeline(value)) return value;
  throw usageError("BAD_OPTION", `${owner} takes a pipeline, but got ${show(value)}.`);
}

function withSource(step: Step<ReadOp>, source: Source<unknown>): Step {
  if (typeof source?.open !== "function") {
    throw usageError("BAD_OPTION", `The stand-in for "${step.name}" must be a source, but is ${show(source)}.`);
  }
  const watermarks = source.bounded ? { ...step.watermarks, idle: Infinity } : step.watermarks;
  return { ...step, source, watermarks, description: source.description ?? source.kind };
}

function withSink(step: Step, sink: Sink<never>): Step {
  if (typeof sink?.delivery !== "string") {
    throw usageError("BAD_OPTION", `The stand-in for "${step.name}" must be a sink, but is ${show(sink)}.`);
  }
  return { ...step, op: "write", sink: sink as Sink<unknown>, description: sink.description ?? sink.kind };
}

/**
 * The same pipeline with other sources and sinks, found by the names of their steps. A read keeps its own options.
 * @example run(swap(alerts, { sources: { triggers: testSource() }, sinks: { alerts: listSink() } }))
 */
export function swap<Options>(
  pipeline: Pipeline<Options>,
  standIns: {
    readonly sources?: Readonly<Record<string, Source<unknown>>>;
    readonly sinks?: Readonly<Record<string, Sink<never>>>;
  },
): Pipeline<Options> {
  checkPipeline("swap", pipeline);
  checkOptionNames("swap", standIns, ["sources", "sinks"]);
  function toGraph(options: unknown): Graph {
    const graph = pipeline.toGraph(options);
    const steps = [...graph.steps];
    for (const [name, source] of Object.entries(standIns.sources ?? {})) {
      const step = stepNamed(graph, "read", name) as Step<ReadOp>;
      steps[step.index] = withSource(step, source);
    }
    for (const [name, sink] of Object.entries(standIns.sinks ?? {})) {
      const step = stepNamed(graph, "write", name);
      steps[step.index] = withSink(step, sink);
    }
    const bounded = steps.every((step) => step.op !== "read" || step.source.bounded || step.limit !== undefined);
    return { ...graph, steps, bounded };
  }
  return Object.freeze({ ...pipeline, toGraph });
}
