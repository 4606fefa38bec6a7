import { checkChoice } from "../../../base/options.js";
import { bytes } from "../../../codecs/bytes.js";
import { checkCodec } from "../../../codecs/check-codec.js";
import type { Codec } from "../../../codecs/codec.js";
import { defineSource, type Source } from "../../../graph/source.js";
import { showAddress } from "../connection-options.js";
import { type Decoding, type KafkaRecord, recordDecoding, valueDecoding } from "./decoding.js";
import type { KafkaPosition } from "./position.js";
import { type KafkaReadOptions, type SourceSettings, sourceSettings } from "./settings.js";

/** The options of `fromKafka`. */
export interface FromKafkaOptions<Value> extends KafkaReadOptions {
  readonly value: Codec<Value>;
  /** For records whose value is null: `"keep"` gives null, `"skip"` nothing. Unset, it skips them and warns once. */
  readonly tombstones?: "keep" | "skip";
}

/** The options of `fromKafkaRecords`. */
export interface FromKafkaRecordsOptions<Key, Value> extends KafkaReadOptions {
  /** Keys are bytes unless this is given. */
  readonly key?: Codec<Key>;
  readonly value: Codec<Value>;
}

function kafkaSource<T>(settings: SourceSettings, decoding: Decoding<T>): Source<T> {
  return defineSource<T, KafkaPosition>({
    kind: "kafka",
    description: `${settings.topics} at ${settings.connection.seeds.map(showAddress)}`,
    bounded: settings.bounded,
    timed: true,
    discoverEvery: settings.bounded ? undefined : settings.discoverEvery,
    open: async (context) => new (await import("./reader.js")).KafkaReader(settings, decoding, context),
  });
}

/** Reads the values of Kafka records. Each partition is a split, and each element has its record's time. */
export function fromKafka<Value>(options: FromKafkaOptions<Value> & { readonly tombstones?: "skip" }): Source<Value>;
export function fromKafka<Value>(options: FromKafkaOptions<Value>): Source<Value | null>;
export function fromKafka<Value>(options: FromKafkaOptions<Value>): Source<Value | null> {
  const settings = sourceSettings("fromKafka", options, ["value", "tombstones"]);
  const { value, tombstones } = options;
  if (tombstones !== undefined) checkChoice("The tombstones of fromKafka", tombstones, ["keep", "skip"]);
  return kafkaSource(settings, valueDecoding(checkCodec("The value of fromKafka", value), tombstones ?? "warn"));
}

/** Like `fromKafka`, but gives whole records, tombstones among them. */
export function fromKafkaRecords<Value, Key = Uint8Array>(
  options: FromKafkaRecordsOptions<Key, Value>,
): Source<KafkaRecord<Key, Value>> {
  const settings = sourceSettings("fromKafkaRecords", options, ["key", "value"]);
  const key = checkCodec("The key of fromKafkaRecords", options.key ?? (bytes() as Codec<unknown> as Codec<Key>));
  return kafkaSource(settings, recordDecoding(key, checkCodec("The value of fromKafkaRecords", options.value)));
}
