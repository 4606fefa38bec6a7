import { checkChoice, checkFunction, checkOptionNames } from "../../../base/options.js";
import { checkCodec } from "../../../codecs/check-codec.js";
import type { Codec } from "../../../codecs/codec.js";
import type { WriteContext } from "../../../graph/sink.js";
import { type Duration, toMillis } from "../../../time/duration.js";
import { COMPRESSIONS } from "../compression/compressions.js";
import {
  CONNECTION_OPTIONS,
  type ConnectionSettings,
  checkName,
  connectionSettings,
  type KafkaConnection,
} from "../connection-options.js";
import { checkNewTopic, checkTopicName, type KafkaNewTopic } from "../topic-options.js";

type HeaderValue = string | Uint8Array | null | undefined;

/** Text is written as UTF-8, and a header whose value is undefined is left out. As pairs, a name can repeat. */
export type KafkaHeaders = Readonly<Record<string, HeaderValue>> | readonly (readonly [string, HeaderValue])[];

/** The options of `toKafka`, for elements of type `T`. */
export interface ToKafkaOptions<T, Value = T, Key = string | Uint8Array> extends KafkaConnection {
  /** One topic, or each element's own. */
  readonly topic: string | ((element: T, context: WriteContext) => string);
  /** Encodes the element, or what `select` gives. Null is not encoded: it makes a tombstone. */
  readonly value: Codec<Value>;
  /** What to write as the value, if not the whole element. */
  readonly select?: (element: T, context: WriteContext) => Value | null;
  /** A key goes to the partition where Java's client would put it. Records without one are spread out. */
  readonly key?: (element: T, context: WriteContext) => NoInfer<Key> | null | undefined;
  /** Needed unless the keys are text or bytes. */
  readonly keyCodec?: Codec<Key>;
  readonly headers?: (element: T, context: WriteContext) => KafkaHeaders | undefined;
  /** The record's time, if not the element's. */
  readonly timestamp?: (element: T, context: WriteContext) => number;
  readonly compression?: "none" | "gzip" | "snappy" | "lz4" | "zstd";
  /** Creates a topic that is missing. */
  readonly createTopic?: boolean | KafkaNewTopic;
  /** The compacted topic that says what has been published: `"__millrace_markers"` unless given. */
  readonly markerTopic?: string;
  /** What transactional ids start with, for ACLs: `"millrace-"` unless given. */
  readonly transactionalIdPrefix?: string;
  /** How long a crashed job's open transaction can hold up readers: 30 s unless given. */
  readonly transactionTimeout?: Duration;
}

export interface SinkSettings {
  readonly connection: ConnectionSettings;
  /** Undefined if each element names its own. */
  readonly topic: string | undefined;
  readonly value: Codec<unknown>;
  readonly compression: number;
  readonly create: KafkaNewTopic | undefined;
  readonly markerTopic: string;
  readonly transactionalIdPrefix: string;
  readonly transactionTimeout: number;
}

const FUNCTIONS = ["select", "key", "headers", "timestamp"] as const;
const TRANSACTION_OPTIONS = ["markerTopic", "transactionalIdPrefix", "transactionTimeout"];
const WRITE_OPTIONS = ["topic", "value", ...FUNCTIONS, "keyCodec", "compression", "createTopic"];

export function sinkSettings<T, Value, Key>(options: ToKafkaOptions<T, Value, Key>): SinkSettings {
  checkOptionNames("toKafka", options ?? null, [...CONNECTION_OPTIONS, ...WRITE_OPTIONS, ...TRANSACTION_OPTIONS]);
  const { topic, compression = "none", markerTopic = "__millrace_markers" } = options;
  const { transactionalIdPrefix = "millrace-", transactionTimeout = "30s" } = options;
  checkCodec("The value of toKafka", options.value);
  if (options.keyCodec !== undefined) checkCodec("The keyCodec of toKafka", options.keyCodec);
  for (const name of FUNCTIONS) if (options[name] !== undefined) checkFunction(`The ${name} of toKafka`, options[name]);
  return {
    connection: connectionSettings("toKafka", options),
    topic: typeof topic === "function" ? undefined : checkTopicName("The topic of toKafka", topic),
    value: options.value as Codec<unknown>,
    compression: COMPRESSIONS.indexOf(checkChoice("The compression of toKafka", compression, COMPRESSIONS)),
    create: checkNewTopic("toKafka", options.createTopic),
    markerTopic: checkTopicName("The markerTopic of toKafka", markerTopic),
    transactionalIdPrefix: checkName("The transactionalIdPrefix of toKafka", transactionalIdPrefix),
    transactionTimeout: Math.min(toMillis(transactionTimeout, "The transactionTimeout of toKafka", 1000), 2 ** 31 - 1),
  };
}
