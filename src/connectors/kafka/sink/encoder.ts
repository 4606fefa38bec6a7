import { MillraceError, show } from "../../../base/errors.js";
import { checkWellFormed } from "../../../codecs/utf8.js";
import type { SinkEncoder, WriteContext } from "../../../graph/sink.js";
import { isTopicName, TOPIC_RULE } from "../topic-options.js";
import { type FieldCodec, PayloadWriter } from "./payload.js";
import type { KafkaHeaders, ToKafkaOptions } from "./settings.js";

const KAFKAS_OWN = ["__consumer_offsets", "__transaction_state", "__share_group_state", "__cluster_metadata"];
/** Brokers refuse a record that is an hour ahead, and an early pane of a long window is stamped with the window's end. */
const MAX_AHEAD = 30 * 60_000;
const MAX_TIMESTAMP = 2 ** 51;

function badValue(message: string): MillraceError {
  return new MillraceError("BAD_VALUE", message);
}

function textOrBytes(what: string, advice = ""): FieldCodec<unknown> {
  const encode = (value: unknown): Uint8Array => {
    if (value instanceof Uint8Array) return value;
    throw badValue(`${what} must be text or bytes, but is ${show(value)}.${advice}`);
  };
  return {
    encode,
    encodeInto: (value, out) =>
      typeof value === "string" ? out.utf8(checkWellFormed(value)) : out.bytes(encode(value)),
  };
}

const PLAIN_KEY = textOrBytes("A Kafka key", " Give toKafka a keyCodec, such as int64() or json().");
const HEADER = textOrBytes("A Kafka header");

function writeHeaders(writer: PayloadWriter, headers: KafkaHeaders): void {
  if (typeof headers !== "object") throw badValue(`Kafka headers must be an object, but are ${show(headers)}.`);
  const all = Symbol.iterator in headers ? [...headers] : Object.entries(headers);
  const pairs = all.filter(([, value]) => value !== undefined);
  writer.count(pairs.length);
  for (const [name, value] of pairs) {
    if (typeof name !== "string") throw badValue(`A Kafka header's name must be text, but is ${show(name)}.`);
    writer.field(name, HEADER, 1);
    writer.field(value, HEADER, 1);
  }
}

function checkTimestamp(time: number): number {
  if (Number.isInteger(time) && time >= 0 && time < MAX_TIMESTAMP) return time;
  throw badValue(`A Kafka timestamp must be whole epoch milliseconds from 0 on, but is ${show(time)}.`);
}

export function kafkaEncoder<T, Value, Key>(
  options: ToKafkaOptions<T, Value, Key>,
  markerTopic: string,
): SinkEncoder<T, Uint8Array> {
  const { topic, value, select, key, headers, timestamp } = options;
  const keyCodec: FieldCodec<Key> = options.keyCodec ?? PLAIN_KEY;
  const writer = new PayloadWriter();
  let checkedTopic: string | undefined;
  let lengthWidth = 1;

  const topicOf = (element: T, context: WriteContext): string => {
    if (typeof topic === "string") return topic;
    const name = topic(element, context);
    if (name === checkedTopic && name !== undefined) return name;
    if (!isTopicName(name)) throw badValue(`A topic's name has ${TOPIC_RULE}, but this element gives ${show(name)}.`);
    if (name === markerTopic || KAFKAS_OWN.includes(name)) throw badValue(`The topic "${name}" is not for data.`);
    checkedTopic = name;
    return name;
  };

  return (batch) => {
    const { values } = batch;
    const now = Date.now();
    // A batch that `fail` cut short must leave nothing for the next.
    writer.take();
    for (let index = 0; index < values.length; index++) {
      const element = values[index];
      const context = batch.context(index);
      try {
        const own = context.timestamp;
        const usable = own >= 0 && own <= now + MAX_AHEAD ? Math.floor(own) : now;
        writer.begin(topicOf(element, context), timestamp ? checkTimestamp(timestamp(element, context)) : usable);
        writer.key(key?.(element, context) ?? null, keyCodec);
        writer.field(select ? select(element, context) : (element as unknown as Value), value, lengthWidth);
        const extras = headers?.(element, context);
        if (extras === undefined || extras === null) writer.count(0);
        else writeHeaders(writer, extras);
        lengthWidth = writer.end() < 64 ? 1 : 2;
      } catch (error) {
        batch.fail(index, error);
      }
    }
    return writer.take();
  };
}
