export { MillraceError } from "./base/errors.js";
export type { Logger } from "./base/log.js";
export type { Codec } from "./codecs/codec.js";
export {
  type CommittedSink,
  type DirectSink,
  type DirectWriter,
  defineSink,
  type OutboxEntry,
  type Publisher,
  type PublisherContext,
  type PublishProgress,
  type Rejection,
  type Sink,
  type SinkBatch,
  type SinkContext,
  type SinkEncoder,
  type WriteContext,
} from "./graph/sink.js";
export {
  type BadRecord,
  type Discovery,
  defineSource,
  type KnownSplit,
  type Origin,
  type Source,
  type SourceBatch,
  type SourceContext,
  type SourceDefinition,
  type SourceReader,
  type Split,
} from "./graph/source.js";
