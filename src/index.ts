export { type PipelineBuilder, pipeline } from "./api/pipeline.js";
export type { ReadOptions, StepOptions, WindowOptions } from "./api/step-options.js";
export type { KeyedStream, Stream } from "./api/stream.js";
export { MillraceError } from "./base/errors.js";
export type { Logger } from "./base/log.js";
export type { Size } from "./base/size.js";
export { bytes } from "./codecs/bytes.js";
export type { Codec } from "./codecs/codec.js";
export { int64 } from "./codecs/int64.js";
export { json } from "./codecs/json/json.js";
export { text } from "./codecs/text.js";
export { fromAsync } from "./connectors/memory/from-async.js";
export { fromValues } from "./connectors/memory/from-values.js";
export { sequence } from "./connectors/memory/sequence.js";
export { toTable } from "./connectors/table/to-table.js";
export type { Aggregator } from "./graph/aggregator.js";
export type { Context, Failure, KeyedContext, LateElement } from "./graph/context.js";
export type { Metrics } from "./graph/metrics.js";
export type { Pipeline } from "./graph/pipeline.js";
export type { ProcessContext, Timer, TimerContext } from "./graph/process.js";
export type { RouteContext, RouteHandler } from "./graph/route.js";
export type { Sink, WriteContext } from "./graph/sink.js";
export type { Source } from "./graph/source.js";
export {
  type CombiningState,
  combiningState,
  type ListState,
  listState,
  type MapState,
  mapState,
  type StateSpec,
  type ValueState,
  valueState,
} from "./graph/state.js";
export type { Table, TableRange } from "./graph/table.js";
export type { Job, JobOutcome, JobResult, JobStatus, RunOptions } from "./host/job/job.js";
export type { JobMetrics, StepMetrics } from "./host/job/metrics.js";
export { collect } from "./launch/collect.js";
export { run } from "./launch/run.js";
export { calendar } from "./time/calendar.js";
export type { Duration } from "./time/duration.js";
export {
  afterAll,
  afterAny,
  afterCount,
  afterDelay,
  afterWatermark,
  repeatedly,
  type Trigger,
} from "./time/trigger.js";
export type { Pane, Window } from "./time/window.js";
export { customWindows, fixed, globalWindow, sessions, sliding, type WindowFn } from "./time/window-fn.js";
export {
  aggregator,
  all,
  approxDistinct,
  approxQuantiles,
  count,
  latest,
  max,
  mean,
  min,
  sum,
  toList,
  toMap,
  top,
} from "./transforms/aggregators/index.js";
