import type { Codec } from "../../../codecs/codec.js";
import { ShortTexts } from "../../../codecs/short-texts.js";
import { decodeUtf8 } from "../../../codecs/text.js";
import type { TopicPartition } from "../cluster/topics.js";
import type { RecordCursor } from "../records/record-cursor.js";

/** A Kafka record. A key or value is null where the record has none, which is not the same as an empty one. */
export interface KafkaRecord<Key, Value> {
  readonly key: Key | null;
  readonly value: Value | null;
  /** The last value of each header. */
  readonly headers: Readonly<Record<string, Uint8Array | null>>;
  /** Only if a header's name repeats: all of the headers, in order. */
  readonly allHeaders?: readonly (readonly [name: string, value: Uint8Array | null])[];
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly timestamp: number;
}

/** Turns the record that a cursor stands on into an element. */
export interface Decoding<T> {
  decode(record: RecordCursor, at: TopicPartition): T;
  /** Only for codecs that fetch things. */
  readonly prepare: ((record: RecordCursor, signal: AbortSignal) => Promise<unknown> | undefined) | undefined;
  /** Whether a record with a null value gives no element, and if so whether to say that once. */
  readonly tombstones: "keep" | "skip" | "warn";
}

function decodePart<T>(codec: Codec<T>, bytes: Buffer, start: number, length: number): T | null {
  return length < 0 ? null : codec.decode(bytes, start, start + length);
}

function preparePart<T>(
  codec: Codec<T>,
  bytes: Buffer,
  start: number,
  length: number,
  signal: AbortSignal,
): Promise<void> | undefined {
  return length < 0 ? undefined : codec.prepareDecode?.(bytes, start, start + length, signal);
}

export function valueDecoding<T>(value: Codec<T>, tombstones: Decoding<T>["tombstones"]): Decoding<T | null> {
  const decode = ({ bytes, valueStart, valueLength }: RecordCursor): T | null =>
    valueLength < 0 ? null : value.decode(bytes, valueStart, valueStart + valueLength);
  const texts = new ShortTexts();
  const decodeText = (record: RecordCursor): T | null =>
    (record.valueLength > 0 ? (texts.tryRead(record.bytes, record.valueStart, record.valueLength) as T) : undefined) ??
    decode(record);
  return {
    tombstones,
    decode: value.decode === decodeUtf8 ? decodeText : decode,
    prepare:
      value.prepareDecode &&
      ((record, signal) => preparePart(value, record.bytes, record.valueStart, record.valueLength, signal)),
  };
}

export function recordDecoding<Key, Value>(key: Codec<Key>, value: Codec<Value>): Decoding<KafkaRecord<Key, Value>> {
  const prepare = (record: RecordCursor, signal: AbortSignal) => {
    const forKey = preparePart(key, record.bytes, record.keyStart, record.keyLength, signal);
    const forValue = preparePart(value, record.bytes, record.valueStart, record.valueLength, signal);
    return forKey && forValue ? Promise.all([forKey, forValue]) : (forKey ?? forValue);
  };
  return {
    tombstones: "keep",
    prepare: key.prepareDecode || value.prepareDecode ? prepare : undefined,
    decode(record, { topic, partition }) {
      const allHeaders = record.headers();
      const element = {
        key: decodePart(key, record.bytes, record.keyStart, record.keyLength),
        value: decodePart(value, record.bytes, record.valueStart, record.valueLength),
        headers: allHeaders.length === 0 ? {} : Object.fromEntries(allHeaders),
        topic,
        partition,
        offset: record.offset,
        timestamp: record.timestamp,
      };
      const repeats = allHeaders.length > 1 && Object.keys(element.headers).length < allHeaders.length;
      return repeats ? { ...element, allHeaders } : element;
    },
  };
}
