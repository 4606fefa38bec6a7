import { defineSink, type Sink } from "../../../graph/sink.js";
import { showAddress } from "../connection-options.js";
import { kafkaEncoder } from "./encoder.js";
import { sinkSettings, type ToKafkaOptions } from "./settings.js";

/**
 * Writes each element as a Kafka record: exactly once, to readers of committed records, if the job keeps state. A
 * record that can't be encoded, or that Kafka refuses, goes to `p.failures`.
 */
export function toKafka<T, Value, Key = string | Uint8Array>(
  options: ToKafkaOptions<T, Value, Key> & Required<Pick<ToKafkaOptions<T, Value, Key>, "select">>,
): Sink<T>;
// The elements' type comes from the stream that is written, or else from the codec, which has to take them.
export function toKafka<Value, T extends Value | null = Value, Key = string | Uint8Array>(
  options: ToKafkaOptions<T, Value, Key> & { readonly select?: undefined },
): Sink<T>;
export function toKafka<T, Value, Key>(options: ToKafkaOptions<T, Value, Key>): Sink<T> {
  const settings = sinkSettings(options);
  return defineSink<T, Uint8Array>({
    delivery: "committed",
    kind: "kafka",
    description: `${settings.topic ?? "a topic per element"} at ${settings.connection.seeds.map(showAddress)}`,
    async encoder({ signal }) {
      await Promise.all([options.value.prepareEncode?.(signal), options.keyCodec?.prepareEncode?.(signal)]);
      return kafkaEncoder(options, settings.markerTopic);
    },
    publisher: async (context) => (await import("./publisher.js")).openPublisher(settings, context),
  });
}
