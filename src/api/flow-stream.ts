// The one class behind `Stream` and `KeyedStream`, whose interfaces carry the types and the documentation.

import { show, usageError } from "../base/errors.js";
import { checkChoice, checkFunction, checkInteger, checkOptionNames } from "../base/options.js";
import { toBytes } from "../base/size.js";
import { checkAggregator } from "../graph/aggregator.js";
import type { StepName } from "../graph/builder.js";
import type { AsyncOp, ElementFn, ParDoOp } from "../graph/graph.js";
import type { AsyncOptions } from "../graph/par-do.js";
import type { CoreProcess } from "../graph/process.js";
import type { Sink } from "../graph/sink.js";
import { type Duration, toMillis } from "../time/duration.js";
import type { WindowFn } from "../time/window-fn.js";
import { isGlobal } from "../time/window-fn.js";
import { groupIntoBatches } from "../transforms/batches.js";
import { distinct } from "../transforms/distinct.js";
import type { Flow } from "../transforms/flow.js";
import { fitted, group, refuseTimeless } from "../transforms/grouping.js";
import { intervalJoin } from "../transforms/joins/interval-join.js";
import { lookupJoin } from "../transforms/joins/lookup-join.js";
import { coGroup, type JoinType, windowJoin } from "../transforms/joins/window-join.js";
import { partition } from "../transforms/partition.js";
import { keyedProcess, refuseSessions } from "../transforms/stateful.js";
import { forEachSink, printSink } from "./callback-sinks.js";
import {
  asyncOp,
  checkKind,
  checkSynchronous,
  coreProcess,
  millisOf,
  optionOf,
  parDoOp,
  windowingOf,
} from "./step-checks.js";
import type {
  BatchOptions,
  IntervalJoinOptions,
  LookupJoinOptions,
  SideInputOptions,
  StepOptions,
  WindowOptions,
} from "./step-options.js";

function isStream(value: unknown): value is FlowStream {
  return typeof value === "object" && value !== null && "flow" in value;
}

function flowOf(step: StepName, stream: unknown): Flow {
  checkKind(step, "other stream", stream, isStream(stream), "p.read(source)");
  return (stream as FlowStream).flow;
}

function keyedFlowOf(step: StepName, stream: unknown): Flow {
  const flow = flowOf(step, stream);
  if (flow.shape.keyed) return flow;
  throw usageError("NOT_KEYED", `The step "${step.name}" needs a keyed stream; call keyBy after "${flow.step.name}".`);
}

export class FlowStream {
  constructor(readonly flow: Flow) {}

  private name(kind: string, options: StepOptions | undefined, ...known: string[]): StepName {
    const name = this.flow.builder.name(kind, options?.name);
    checkOptionNames(`The step "${name.name}"`, options, ["name", ...known]);
    return name;
  }

  private elementStep(op: "map" | "filter" | "keyBy", fn: ElementFn, options: StepOptions | undefined): FlowStream {
    const name = this.name(op, options);
    const keyed = op === "keyBy" || this.flow.shape.keyed;
    return new FlowStream(this.flow.add(name, { op, fn: checkSynchronous(name, fn) }, { keyed }));
  }

  private sinkStep(name: StepName, sink: Sink<unknown>): void {
    this.flow.add(name, { op: "write", sink }, {}, sink.description ?? sink.kind);
  }

  map(fn: ElementFn, options?: StepOptions): FlowStream {
    return this.elementStep("map", fn, options);
  }

  filter(fn: ElementFn, options?: StepOptions): FlowStream {
    return this.elementStep("filter", fn, options);
  }

  keyBy(fn: ElementFn, options?: StepOptions): FlowStream {
    return this.elementStep("keyBy", fn, options);
  }

  flatMap(fn: ElementFn<Iterable<unknown>>, options?: StepOptions): FlowStream {
    const name = this.name("flatMap", options);
    return new FlowStream(this.flow.flatMap(name, checkSynchronous(name, fn)));
  }

  mapAsync(fn: AsyncOp["fn"], options?: AsyncOptions): FlowStream {
    const name = this.name("mapAsync", options, "concurrency", "ordered", "timeout", "retry");
    return new FlowStream(this.flow.add(name, asyncOp(name, fn, options)));
  }

  parDo(definition: ParDoOp["definition"]): FlowStream {
    // An instance of a class has fields of its own, which are not misspelt options.
    const options = definition?.constructor === Object ? definition : { name: definition?.name };
    const name = this.name("parDo", options, "setup", "startBundle", "process", "finishBundle", "teardown");
    const op = parDoOp(name, definition);
    return new FlowStream(this.flow.add(name, op, { keyed: this.flow.shape.keyed && !definition.finishBundle }));
  }

  partition(predicates: Record<string, ElementFn>, options?: StepOptions): Record<string, FlowStream> {
    const name = this.name("partition", options);
    const isRight = typeof predicates === "object" && predicates !== null && !Object.hasOwn(predicates, "rest");
    checkKind(name, "branches", predicates, isRight, '{ big: (n) => n > 100 }, with none named "rest"');
    for (const [branch, fn] of Object.entries(predicates)) checkSynchronous(name, fn, `branch ${show(branch)}`);
    return Object.fromEntries(partition(this.flow, name, predicates).map(([key, flow]) => [key, new FlowStream(flow)]));
  }

  merge(...others: (FlowStream | StepOptions)[]): FlowStream {
    const options = others.length > 0 && !isStream(others.at(-1)) ? (others.pop() as StepOptions) : undefined;
    const name = this.name("merge", options);
    const flows = others.map((other) => flowOf(name, other));
    return new FlowStream(this.flow.merge(name, flows));
  }

  window(fn: WindowFn, options?: WindowOptions): FlowStream {
    const name = this.name("window", options, "trigger", "allowedLateness", "accumulate");
    const windowing = windowingOf(name, fn, options);
    if (!isGlobal(fn)) refuseTimeless(this.flow, name);
    return new FlowStream(this.flow.add(name, { op: "window" }, { windowing }, fn.description));
  }

  combine(aggregator: unknown, options?: StepOptions): FlowStream {
    const name = this.name("combine", options);
    const checked = checkAggregator(optionOf(name, "first argument"), aggregator);
    return new FlowStream(group(this.flow, name, { aggregator: checked }));
  }

  withSideInput(side: FlowStream, view: unknown, options?: SideInputOptions): FlowStream {
    const name = this.name("withSideInput", options, "waitFor");
    const { shape, step } = flowOf(name, side);
    const choices = shape.bounded ? (["end", "first", "nothing"] as const) : (["first", "nothing"] as const);
    const waitFor = checkChoice(optionOf(name, "waitFor"), options?.waitFor ?? choices[0], choices);
    const aggregator = fitted(checkAggregator(optionOf(name, "view"), view), side.flow);
    return new FlowStream(this.flow.add(name, { op: "sideInput", aggregator, waitFor }, {}, undefined, [step]));
  }

  apply(transform: (stream: FlowStream) => unknown, options?: StepOptions): unknown {
    checkFunction("The transform given to apply", transform);
    checkOptionNames("apply", options, ["name"]);
    return options?.name === undefined
      ? transform(this)
      : this.flow.builder.scoped(options.name, () => transform(this));
  }

  write(sink: Sink<unknown>, options?: StepOptions): void {
    // A table's name is already unique and stable.
    const isOwn = options === undefined && sink?.delivery === "table";
    const name = isOwn ? this.flow.builder.derivedName("write", `table:${sink.table}`) : this.name("write", options);
    checkKind(name, "sink", sink, ["direct", "committed", "table"].includes(sink?.delivery), 'toFiles("out")');
    this.sinkStep(name, sink);
  }

  forEach(fn: ElementFn, options?: StepOptions): void {
    const name = this.name("forEach", options);
    checkFunction(optionOf(name, "function"), fn);
    this.sinkStep(name, forEachSink(fn));
  }

  print(options?: StepOptions): void {
    this.sinkStep(this.name("print", options), printSink());
  }

  entries(options?: StepOptions): FlowStream {
    const name = this.name("entries", options);
    return new FlowStream(keyedFlowOf(name, this).map(name, (value, context) => [context.key, value]));
  }

  groupByKey(options?: StepOptions): FlowStream {
    const name = this.name("groupByKey", options);
    return new FlowStream(group(keyedFlowOf(name, this), name, { aggregator: undefined }));
  }

  groupIntoBatches(size: number, options?: BatchOptions): FlowStream {
    const name = this.name("groupIntoBatches", options, "maxBytes", "maxWait");
    const limits = {
      size: checkInteger(optionOf(name, "size"), size, 1),
      maxBytes: options?.maxBytes === undefined ? undefined : toBytes(options.maxBytes, optionOf(name, "maxBytes")),
      maxWait: millisOf(name, "maxWait", options?.maxWait),
    };
    return new FlowStream(groupIntoBatches(keyedFlowOf(name, this), name, limits));
  }

  running(aggregator: unknown, options?: StepOptions): FlowStream {
    const name = this.name("running", options);
    const flow = keyedFlowOf(name, this);
    refuseSessions(flow, name);
    const checked = checkAggregator(optionOf(name, "first argument"), aggregator);
    return new FlowStream(flow.add(name, { op: "running", aggregator: checked }));
  }

  distinct(options?: StepOptions & { ttl?: Duration }): FlowStream {
    const name = this.name("distinct", options, "ttl");
    return new FlowStream(distinct(keyedFlowOf(name, this), name, millisOf(name, "ttl", options?.ttl, 1)));
  }

  process(definition: Partial<CoreProcess> & StepOptions): FlowStream {
    const name = this.name("process", definition, "state", "timers", "ordered", "atEnd", "onElement", "onTimer");
    const core = coreProcess(name, definition ?? {});
    // What it gives is its own affair: it may be the very step that keeps only each window's newest pane.
    return new FlowStream(keyedProcess(keyedFlowOf(name, this), name, core, { repeatsOf: undefined }));
  }

  coGroup(other: FlowStream, options?: StepOptions): FlowStream {
    const name = this.name("coGroup", options);
    return new FlowStream(coGroup(keyedFlowOf(name, this), keyedFlowOf(name, other), name));
  }

  join(other: FlowStream, options?: StepOptions & { type?: JoinType }): FlowStream {
    const name = this.name("join", options, "type");
    const type = checkChoice(optionOf(name, "type"), options?.type ?? "inner", ["inner", "left", "outer"]);
    return new FlowStream(windowJoin(keyedFlowOf(name, this), keyedFlowOf(name, other), name, type));
  }

  intervalJoin(other: FlowStream, options: IntervalJoinOptions): FlowStream {
    const name = this.name("intervalJoin", options, "from", "to");
    const from = toMillis(options?.from, optionOf(name, "from"), -Infinity);
    const to = toMillis(options.to, optionOf(name, "to"), from);
    for (const side of [this, other]) refuseTimeless(keyedFlowOf(name, side), name);
    return new FlowStream(intervalJoin(keyedFlowOf(name, this), keyedFlowOf(name, other), name, { from, to }));
  }

  lookupJoin(table: FlowStream, options?: LookupJoinOptions): FlowStream {
    const name = this.name("lookupJoin", options, "time", "ttl");
    const time = checkChoice(optionOf(name, "time"), options?.time ?? "event", ["event", "latest"]);
    const ttl = millisOf(name, "ttl", options?.ttl, 1);
    return new FlowStream(lookupJoin(keyedFlowOf(name, this), keyedFlowOf(name, table), name, { time, ttl }));
  }
}
