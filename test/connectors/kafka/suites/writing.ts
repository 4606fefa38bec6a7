import { randomBytes } from "node:crypto";
import { toKafka } from "millrace/kafka";
import { expect, onTestFinished, test, vi } from "vitest";
import { bytes } from "../../../../src/codecs/bytes.js";
import { int64 } from "../../../../src/codecs/int64.js";
import { json } from "../../../../src/codecs/json/json.js";
import { text } from "../../../../src/codecs/text.js";
import { uniqueName } from "../../../support/kafka.js";
import { kafkaProxy } from "../../../support/kafka-proxy.js";
import { numbered, openSink, type Setup, startSink } from "../drive.js";

export function writing({ kafka, java }: Setup) {
  const sink = (topic, options = {}) => toKafka<string>({ ...kafka, topic, value: text(), ...options });

  test.each(["none", "gzip", "snappy", "lz4", "zstd"])("Java reads batches packed with %s", async (compression) => {
    const topic = await java.topic();
    const values = numbered(3000).map((n, i) => (i < 1000 ? randomBytes(100).toString("base64") : n.repeat(i % 90)));
    const { entry, publish } = await startSink(sink(topic, { compression }));
    await publish(entry(1, values));
    expect(await java.values(topic)).toEqual(values);
  });

  test("keys go to the partitions that Java chooses, such as 100:48069 to 9 of 12", async () => {
    const [ours, theirs] = [await java.topic(12), await java.topic(12)];
    const keys = ["100:48069", "", ...numbered(200).map((n, i) => `${"é€".repeat(i % 30)}${n}`)];
    const { entry, publish } = await startSink(sink(ours, { key: (value) => value }));
    await publish(entry(1, keys));
    await java.produce(
      theirs,
      keys.map((key) => ({ key, value: key })),
    );
    const places = async (topic) => new Map((await java.consume(topic)).map((each) => [`${each.key}`, each.partition]));
    expect((await places(ours)).get("100:48069")).toBe(9);
    expect(await places(ours)).toEqual(await places(theirs));
  });

  test("records without a key are spread over the partitions", async () => {
    const topic = await java.topic(3);
    const { entry, publish } = await startSink(sink(topic));
    await publish(...[1, 2, 3].map((number) => entry(number, ["x"])));
    expect((await java.consume(topic)).map(({ partition }) => partition).sort()).toEqual([0, 1, 2]);
  });

  test("the long key 1234 is 8 bytes, and headers and times arrive as given", async () => {
    const topic = await java.topic();
    const { entry, publish } = await startSink(
      toKafka({
        ...kafka,
        topic,
        value: json<{ time: number }>(),
        key: () => 1234n,
        keyCodec: int64(),
        timestamp: ({ time }) => time,
        headers: ({ time }) =>
          time === 5
            ? [
                ["a", "1"],
                ["a", "2"],
              ]
            : { é: "ü", raw: Buffer.from("r"), none: null, absent: undefined },
      }),
    );
    await publish(entry(1, [{ time: 1_700_000_000_000 }, { time: 5 }]));
    const [first, second] = await java.consume(topic);
    expect(first.key!.toString("hex")).toBe("00000000000004d2");
    expect(first).toMatchObject({
      timestamp: 1_700_000_000_000,
      headers: [
        ["é", "ü"],
        ["raw", "r"],
        ["none", null],
      ],
    });
    expect(second).toMatchObject({
      timestamp: 5,
      headers: [
        ["a", "1"],
        ["a", "2"],
      ],
    });
  });

  test("a record has its element's time, unless Kafka couldn't take that", async () => {
    const topic = await java.topic();
    const { entry, publish } = await startSink(sink(topic));
    const now = Date.now();
    await publish(...[12_345, -Infinity, now + 86_400_000, Infinity].map((time, i) => entry(i + 1, ["x"], time)));
    const [own, ...others] = (await java.consume(topic)).map(({ timestamp }) => timestamp);
    expect([own, ...others.map((time) => time >= now && time <= Date.now())]).toEqual([12_345, true, true, true]);
  });

  test('the values null, "" and "null" stay three different things', async () => {
    const topic = await java.topic();
    const { entry, publish } = await startSink(sink(topic, { select: (value) => (value === "delete" ? null : value) }));
    await publish(entry(1, ["delete", "", "null"]));
    expect(await java.values(topic)).toEqual([null, "", "null"]);
  });

  test.each(["exactly-once", "at-least-once"] as const)(
    "of 2,000 records of 1 KB and one of 2 MB, only the big one fails, by name (%s)",
    async (guarantee) => {
      const topic = await java.topic();
      const small = numbered(2000).map((n) => n.padEnd(1024));
      const big = "big".padEnd(2 * 1024 * 1024);
      const { entry, publish } = await startSink(sink(topic, { key: (value) => value.trim() }), { guarantee });
      const [rejection, ...others] = await publish(entry(7, small.toSpliced(1500, 0, big)));
      expect([rejection.entry, Buffer.from(rejection.input as Uint8Array).toString() === big, others]).toEqual([
        7,
        true,
        [],
      ]);
      expect(rejection.error).toMatchObject({
        code: "KAFKA_RECORD_REFUSED",
        message: expect.stringContaining(`the key "big" for the topic "${topic}" (MESSAGE_TOO_LARGE)`),
      });
      expect(await java.values(topic)).toEqual(small);
    },
  );

  test("batches shrink to a topic's own limit, and a record may use a larger one", async () => {
    const [tight, roomy] = [
      await java.topic(1, { "max.message.bytes": 20_000 }),
      await java.topic(1, { "max.message.bytes": 4e6 }),
    ];
    const values = [...numbered(500).map((n) => n.padEnd(1024)), "big".padEnd(2e6)];
    const { entry, publish } = await startSink(sink((value) => (value.length > 1024 ? roomy : tight)));
    expect(await publish(entry(1, values))).toEqual([]);
    expect([...(await java.values(tight)), ...(await java.values(roomy))]).toEqual(values);
  });

  test("records that a topic's rules refuse are reported, and the rest keep their order", async () => {
    const topic = await java.topic(1, { "cleanup.policy": "compact" });
    const options = {
      key: (value) => (value.startsWith("keyless") ? null : value),
      timestamp: (value) => (value === "future" ? Date.now() + 86_400_000 : 0),
    };
    const { entry, publish } = await startSink(sink(topic, options));
    const rejected = await publish(entry(1, ["keyless 1", "a", "keyless 2"]), entry(2, ["b"]));
    expect(rejected.map(({ entry, input }) => [entry, `${Buffer.from(input as Uint8Array)}`])).toEqual([
      [1, "keyless 1"],
      [1, "keyless 2"],
    ]);
    expect(`${(await publish(entry(3, ["future", "c"])))[0].error}`).toContain("INVALID_TIMESTAMP");
    expect(await java.values(topic)).toEqual(["a", "b", "c"]);
  });

  test("each element can name its topic, and one that names a missing topic costs only itself", async () => {
    const [a, b, missing] = [await java.topic(), await java.topic(), uniqueName("missing")];
    const { entry, publish } = await startSink(sink((value) => value));
    const rejected = await publish(entry(1, [a, missing, b, a]));
    expect(rejected.map(({ error }) => `${error}`)).toEqual([expect.stringContaining(`"${missing}" (UNKNOWN_TOPIC`)]);
    expect([await java.values(a), await java.values(b)]).toEqual([[a, a], [b]]);
  });

  test("a wrong topic fails before there is output, and is created only on request", async () => {
    const topic = uniqueName("made");
    await expect(openSink(sink(topic))).rejects.toMatchObject({ code: "KAFKA_NO_SUCH_TOPIC" });
    await expect(openSink(sink(topic, { createTopic: { replicas: 99 } }))).rejects.toThrow(
      "INVALID_REPLICATION_FACTOR",
    );
    const { entry, publish } = await startSink(sink(() => topic, { createTopic: { partitions: 4 } }));
    await publish(entry(1, ["a"]));
    expect([(await java.describe(topic)).length, await java.values(topic)]).toEqual([4, ["a"]]);
  });

  test.each(["exactly-once", "at-least-once"] as const)(
    "a topic that is made again with fewer partitions asks for a restart, and is not waited for (%s)",
    async (guarantee) => {
      const topic = await java.topic(12);
      // With the clock stopped, what the publisher knows of the topic can't grow old.
      const clock = vi.spyOn(performance, "now").mockReturnValue(performance.now());
      onTestFinished(() => clock.mockRestore());
      const keyed = sink(topic, { key: (value) => value });
      const { entry, publish, writerId } = await startSink(keyed, { guarantee });
      await java.delete(topic);
      await java.topic(1, {}, topic);
      clock.mockReturnValue(performance.now() + 100);
      await expect(publish(entry(1, ["100:48069"]))).rejects.toMatchObject({
        kind: "transient",
        message: expect.stringContaining("has no partition 9"),
      });
      await (await startSink(keyed, { guarantee, writerId })).publish(entry(1, ["100:48069"]));
      expect(await java.values(topic)).toEqual(["100:48069"]);
    },
  );

  test("a backlog that is larger than a transaction arrives whole and in order", async () => {
    const topic = await java.topic();
    const { entry, publish } = await startSink(toKafka({ ...kafka, topic, value: bytes(), compression: "lz4" }));
    await publish(...numbered(20).map((_, i) => entry(i + 1, [Buffer.alloc(900_000, i)])));
    const records = await java.consume(topic);
    expect(records.map(({ value }) => value![0])).toEqual(numbered(20).map(Number));
    expect(records.at(-1)!.offset).toBe(20);
  });

  test.each([{ guarantee: "at-least-once" as const }, { durable: false }])(
    "with %o there is no transaction and no marker, and a retry repeats nothing",
    async (context) => {
      const topic = await java.topic();
      const proxy = await kafkaProxy(kafka.brokers);
      const { entry, publish, publisher } = await startSink(sink(topic, { brokers: proxy.brokers }), context);
      const fates = ["cut after", "cut before", "cut after"] as const;
      let sent = 0;
      proxy.fate = (api, request) => {
        expect(request.includes("__millrace_markers")).toBe(false);
        return (api === "produce" && fates[sent++]) || "pass";
      };
      await publish(entry(1, ["a", "b"]));
      await publish(entry(2, ["c"]));
      expect([await java.values(topic), publisher.recover]).toEqual([["a", "b", "c"], undefined]);
      expect(proxy.seen).not.toContain("addPartitions");
    },
  );
}
