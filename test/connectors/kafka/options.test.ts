import { inspect } from "node:util";
import { fromKafka, fromKafkaRecords, toKafka } from "millrace/kafka";
import { expect, test } from "vitest";
import { text } from "../../../src/codecs/text.js";
import { openEncoder } from "./drive.js";

const good = { brokers: "localhost:9092", topic: "a", value: text() };
const SECRET = "s3cret-value";

test.each([
  [{ brokers: "localhost" }, 'one is "localhost"'],
  [{ brokers: "localhost:99999" }, 'such as "localhost:9092"'],
  [{ brokers: [] }, "none is given"],
  [{ brokers: undefined }, "none is given"],
  [{ brokers: `user:${SECRET}@localhost:9092` }, "belongs in the sasl option"],
  [{ topic: "a b" }, "1 to 249 letters"],
  [{ topic: "" }, "1 to 249 letters"],
  [{ topics: ["a"] }, 'has no option "topics"'],
  [{ value: text }, "must be a codec"],
  [{ tls: { ca: "/etc/ca.pem" } }, "needs PEM text as its ca"],
  [{ tls: { key: `-----BEGIN ${SECRET}`, passphrase: SECRET } }, "don't fit together"],
  [{ sasl: `user:${SECRET}` }, "must be an object"],
  [{ sasl: { mechanism: "GSSAPI", password: SECRET } }, '"SCRAM-SHA-512"'],
  [{ sasl: { mechanism: "PLAIN", password: SECRET } }, "needs a username and a password"],
  [{ sasl: { mechanism: "OAUTHBEARER", token: SECRET } }, "must be a function"],
  [{ createTopic: { partitions: 0 } }, "whole number"],
  [{ giveUpAfter: "soon" }, "must be milliseconds"],
])("sources and sinks refuse %o, and show no secret", (bad, message) => {
  for (const make of [fromKafka, fromKafkaRecords, toKafka] as ((options: object) => unknown)[]) {
    const attempt = () => make({ ...good, ...bad });
    expect(attempt).toThrow(expect.objectContaining({ kind: "usage", message: expect.stringContaining(message) }));
    expect(attempt).not.toThrow(SECRET);
  }
});

test.each([
  [fromKafka, { start: "yesterday" }, "The start of fromKafka"],
  [fromKafka, { start: new Date(Number.NaN) }, "The start of fromKafka"],
  [fromKafka, { end: 5 }, "The end of fromKafka"],
  [fromKafka, { topic: [] }, "The topic of fromKafka"],
  [fromKafka, { group: "" }, "The group of fromKafka"],
  [fromKafkaRecords, { key: "text" }, "The key of fromKafkaRecords"],
  [toKafka, { key: "userId" }, "The key of toKafka must be a function"],
  [toKafka, { compression: "brotli" }, '"zstd"'],
])("%# a wrong option is refused by name", (make, bad, message) => {
  expect(() => (make as (options: object) => unknown)({ ...good, ...bad })).toThrow(message);
});

test("a source or sink describes itself without its password", () => {
  const options = {
    ...good,
    brokers: " a:1, [::1]:2",
    sasl: { mechanism: "PLAIN", username: "u", password: SECRET } as const,
  };
  for (const made of [fromKafka(options), toKafka(options)]) {
    expect(made.description).toBe("a at a:1,[::1]:2");
    expect(inspect(made, { depth: null })).not.toContain(SECRET);
  }
});

test.each([
  [{ topic: (value) => value }, "../etc", "A topic's name has 1 to 249"],
  [{ topic: (value) => value }, "__consumer_offsets", "is not for data"],
  [{ topic: (value) => value }, "__millrace_markers", "is not for data"],
  [{ key: (value) => value }, 7, "Give toKafka a keyCodec"],
  [{ headers: (value) => ({ a: value === "a" ? value : 7 }) }, "b", "A Kafka header must be text or bytes"],
  [{ timestamp: (value) => (value === "a" ? 0 : value) }, -1, "A Kafka timestamp"],
  [{}, undefined, "text() writes strings"],
  [{ select: (value) => (value === "a" ? value : "x".repeat(value)) }, 2 ** 26, "at most 64 MB"],
])("%# an element that can't be a record fails alone, and leaves no trace", async (options, bad, message) => {
  const { encode, failures } = await openEncoder(toKafka({ ...good, ...options }));
  expect(encode([bad, "a", bad, "a", bad])).toEqual(encode(["a", "a"]));
  expect(failures.map(({ value }) => value)).toEqual([bad, bad, bad]);
  expect(failures[0].error.message).toContain(message);
  expect(encode([bad])).toBeUndefined();
});
