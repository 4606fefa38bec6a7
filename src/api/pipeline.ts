// What users write: `pipeline` gives a builder, and each method of a stream adds steps to its graph.
//
// The invariant: building runs nothing and does no I/O, since every worker builds the graph anew. So a mistake that the
// graph can show is refused here, with the step's name, and one that depends on data is left to the job.

import { usageError } from "../base/errors.js";
import { checkFunction, checkOptionNames } from "../base/options.js";
import { describeIssues, isSchema, type Schema, tryValidate } from "../base/schema.js";
import { checkName, GraphBuilder } from "../graph/builder.js";
import type { Failure, LateElement } from "../graph/context.js";
import type { Graph, Step } from "../graph/graph.js";
import type { Pipeline } from "../graph/pipeline.js";
import type { RouteHandler, RouteMethod } from "../graph/route.js";
import type { Source } from "../graph/source.js";
import { Flow, UNWINDOWED } from "../transforms/flow.js";
import { FlowStream } from "./flow-stream.js";
import { readOp } from "./step-checks.js";
import type { ReadOptions } from "./step-options.js";
import type { Stream } from "./stream.js";

/** Where a pipeline's streams start. */
export interface PipelineBuilder {
  read<T>(source: Source<T>, options?: ReadOptions<T>): Stream<T>;
  /** Records that could not be decoded or written, or that made a stateless step throw. Unread, one stops the job. */
  readonly failures: Stream<Failure>;
  /** Elements that came after their window had closed. Unread, they are counted and a warning says so. */
  readonly late: Stream<LateElement>;
  /**
   * Answers HTTP requests on the job's port, in the process that started the job.
   * @example p.route("GET", "/totals/:user", (_request, { params, table }) => table("totals").get(params.user));
   */
  route(method: RouteMethod, path: string, handler: RouteHandler<Record<string, string | undefined>>): void;
  /** A query string that the schema refuses gets a 400 that names the parameter. */
  route<Query>(
    method: RouteMethod,
    path: string,
    settings: { query: Schema<Query> },
    handler: RouteHandler<Query>,
  ): void;
}

function pipelineBuilder(builder: GraphBuilder, mayEnd: boolean): PipelineBuilder {
  const streamOf = <T>(step: Step): Stream<T> => new FlowStream(new Flow(builder, step)) as unknown as Stream<T>;
  const root = { keyed: false, timed: false, windowing: UNWINDOWED, repeatsOf: undefined };
  const reports = new Map<string, Step>();
  const report = <T>(op: "failures" | "late"): Stream<T> => {
    const name = { name: `p.${op}`, named: true, kind: op };
    const step = reports.get(op) ?? builder.add(name, { op }, [], { ...root, bounded: mayEnd && builder.bounded });
    reports.set(op, step);
    return streamOf(step);
  };
  return {
    read<T>(source: Source<T>, options?: ReadOptions<T>): Stream<T> {
      const name = builder.name("read", options?.name);
      const known = ["name", "timestamp", "maxDelay", "maxAhead", "idle", "limit"];
      checkOptionNames(`The step "${name.name}"`, options, known);
      const op = readOp(name, source, options as ReadOptions<unknown>);
      const timed = op.timestamp !== undefined || source.timed === true;
      const shape = { ...root, bounded: source.bounded || op.limit !== undefined, timed };
      return streamOf(builder.add(name, op, [], shape, source.description ?? source.kind));
    },
    route: (...given: unknown[]) => builder.route(given),
    get failures(): Stream<Failure> {
      return report("failures");
    },
    get late(): Stream<LateElement> {
      return report("late");
    },
  };
}

type Build<Options> = (p: PipelineBuilder, options: Options) => unknown;

/**
 * Describes a pipeline. `build` runs once in every worker, so it must add the same steps each time and do no I/O.
 * @example
 * export default pipeline("words", (p) => p.read(fromFiles("*.txt")).flatMap((line) => line.split(" ")).print());
 */
export function pipeline<Options = Record<string, unknown>>(name: string, build: Build<Options>): Pipeline<Options>;
export function pipeline<Options>(
  name: string,
  settings: { options: Schema<Options> },
  build: Build<Options>,
): Pipeline<Options>;
export function pipeline<Options>(
  name: string,
  second: Build<Options> | { options: Schema<Options> },
  third?: Build<Options>,
): Pipeline<Options> {
  checkName("The name of a pipeline", name);
  const [settings, build] = typeof second === "function" ? [undefined, second] : [second, third as Build<Options>];
  checkOptionNames("pipeline()", settings, ["options"]);
  checkFunction("The last argument of pipeline()", build);
  const schema = settings?.options;
  if (schema !== undefined && !isSchema(schema)) {
    throw usageError("BAD_OPTION", `The options of the pipeline "${name}" must be a schema, such as z.object({}).`);
  }

  function toGraph(options: unknown = {}): Graph {
    const checked = schema ? tryValidate(schema, options) : { value: options as Options };
    if (checked.issues) {
      throw usageError("BAD_OPTION", `The options of "${name}" are wrong: ${describeIssues(checked.issues)}.`);
    }
    const graph = buildGraph(checked.value, true);
    // `p.failures` and `p.late` end only if every source does, and one may have been used before an endless read.
    const wasMisled =
      !graph.bounded && graph.steps.some(({ op, shape }) => (op === "failures" || op === "late") && shape.bounded);
    return wasMisled ? buildGraph(checked.value, false) : graph;
  }

  function buildGraph(options: Options, mayEnd: boolean): Graph {
    const builder = new GraphBuilder(name);
    const result = build(pipelineBuilder(builder, mayEnd), options);
    if (result instanceof Promise) {
      result.catch(() => {});
      throw usageError(
        "ASYNC_FUNCTION",
        `The function of "${name}" is async; do what needs waiting before pipeline().`,
      );
    }
    return builder.finish();
  }
  return Object.freeze({ name, options: schema, toGraph });
}
