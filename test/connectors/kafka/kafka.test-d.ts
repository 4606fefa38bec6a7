import { int64, json, type PipelineBuilder, type Stream, text } from "millrace";
import { fromKafka, fromKafkaRecords, type KafkaRecord, toKafka } from "millrace/kafka";
import { expectTypeOf } from "vitest";

interface Click {
  userId: string;
  count: number;
  productTopic: string;
}
declare const p: PipelineBuilder;
const at = { brokers: "localhost:9092", topic: "clicks" };

const clicks = p.read(fromKafka({ ...at, value: json<Click>() }));
expectTypeOf(clicks).toEqualTypeOf<Stream<Click>>();
expectTypeOf(p.read(fromKafka({ ...at, value: text(), tombstones: "keep" }))).toEqualTypeOf<Stream<string | null>>();
expectTypeOf(p.read(fromKafkaRecords({ ...at, value: text() }))).toEqualTypeOf<
  Stream<KafkaRecord<Uint8Array, string>>
>();
const records = p.read(fromKafkaRecords({ ...at, key: int64(), value: text() }));
expectTypeOf(records).toEqualTypeOf<Stream<KafkaRecord<bigint, string>>>();

clicks.write(toKafka({ ...at, value: json(), key: (click) => click.userId, topic: (click) => click.productTopic }));
clicks.write(toKafka({ ...at, value: json(), key: (click) => BigInt(click.count), keyCodec: int64() }));
clicks.write(toKafka({ ...at, value: json(), key: (click) => [click.userId, click.count], keyCodec: json() }));
clicks.write(toKafka({ ...at, value: json(), select: ({ userId }) => ({ userId }) }));
clicks.write(
  toKafka({ ...at, value: text(), select: (click) => click.userId, headers: (click) => ({ a: click.userId }) }),
);
records.write(
  toKafka({ ...at, value: text(), select: ({ value }) => value, key: ({ key }) => key, keyCodec: int64() }),
);
clicks.map((click) => click.userId).write(toKafka({ ...at, value: text(), key: (word) => word.toLowerCase() }));
records.map(({ value }) => value).write(toKafka({ ...at, value: text() }));
clicks.write(toKafka({ ...at, value: json<Click>(), key: ({ userId }) => userId }));
const madeAhead = toKafka({ ...at, value: json<Click>(), key: (click) => click.userId });
clicks.write(madeAhead);
// @ts-expect-error A click is not text.
clicks.write(toKafka({ ...at, value: text() }));
// @ts-expect-error A number is not text.
clicks.write(toKafka({ ...at, value: text(), select: (click) => click.count }));
// @ts-expect-error A number needs a keyCodec.
clicks.write(toKafka({ ...at, value: json(), key: (click) => click.count }));
// @ts-expect-error A number is not a bigint.
clicks.write(toKafka({ ...at, value: json(), key: (click) => click.count, keyCodec: int64() }));
