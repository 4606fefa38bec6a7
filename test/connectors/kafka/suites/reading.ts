import { avro } from "millrace/avro";
import { fromKafka, fromKafkaRecords } from "millrace/kafka";
import { expect, onTestFinished, test } from "vitest";
import { bytes } from "../../../../src/codecs/bytes.js";
import { int64 } from "../../../../src/codecs/int64.js";
import { json } from "../../../../src/codecs/json/json.js";
import { text } from "../../../../src/codecs/text.js";
import { eventually } from "../../../support/connector.js";
import { uniqueName } from "../../../support/kafka.js";
import { kafkaProxy } from "../../../support/kafka-proxy.js";
import { framed, startRegistry } from "../../../support/registry-stand-in.js";
import { numbered, openSource, readAll, type Setup } from "../drive.js";

export function reading({ kafka, java }: Setup) {
  const source = (topic: string, options = {}) => fromKafka({ ...kafka, topic, value: text(), ...options });
  const bounded = (topic: string, options = {}) => source(topic, { end: "latest", ...options });

  test.each(["none", "gzip", "snappy", "lz4", "zstd"])("Java's %s batches decode, one over 32 KB", async (type) => {
    const topic = await java.topic();
    const large = numbered(5000).map((n) => `${n} ${"lightning ".repeat(Number(n) % 20)}`);
    const config = { "compression.type": type, "batch.size": 900_000, "linger.ms": 60_000 };
    await java.produce(topic, ["small"], { config });
    await java.produce(topic, large, { config });
    expect(await readAll(bounded(topic))).toEqual(["small", ...large]);
  });

  test('the values null, "" and "null" are three different things', async () => {
    const topic = await java.topic();
    await java.produce(topic, [{ value: null }, "", "null"]);
    const records = await readAll(fromKafkaRecords({ ...kafka, topic, value: text(), end: "latest" }));
    expect(records.map(({ value }) => value)).toEqual([null, "", "null"]);
    expect(await readAll(bounded(topic, { tombstones: "keep" }))).toEqual([null, "", "null"]);

    const { discover, drain, warnings } = await openSource(bounded(topic));
    expect((await drain((await discover())[0])).values).toEqual(["", "null"]);
    expect(warnings).toEqual([expect.stringContaining("null value, which are skipped")]);
    const told = await openSource(bounded(topic, { tombstones: "skip" }));
    expect([(await told.drain((await told.discover())[0])).values, told.warnings]).toEqual([["", "null"], []]);
  });

  test("a record has its key, headers, place and time", async () => {
    const topic = await java.topic(2);
    const key = Buffer.from("00000000000004d2", "hex");
    const headers: [string, string | null][] = [
      ["trace", "1"],
      ["__proto__", "é"],
      ["none", null],
      ["trace", "2"],
    ];
    await java.produce(topic, [
      { key, value: "a", partition: 1, timestamp: 1_700_000_000_000, headers },
      { value: "b", partition: 1, timestamp: 5 },
    ]);
    const [a, b] = await readAll(fromKafkaRecords({ ...kafka, topic, key: int64(), value: text(), end: "latest" }));
    expect(a).toMatchObject({ key: 1234n, value: "a", topic, partition: 1, offset: 0, timestamp: 1_700_000_000_000 });
    const asText = (pairs) => pairs.map(([name, value]) => [name, value && Buffer.from(value).toString()]);
    expect(asText(Object.entries(a.headers))).toEqual([headers[3], headers[1], headers[2]]);
    expect(asText(a.allHeaders)).toEqual(headers);
    expect(b).toStrictEqual({ key: null, value: "b", headers: {}, topic, partition: 1, offset: 1, timestamp: 5 });
  });

  test("a topic that stamps records on arrival gives that time", async () => {
    const topic = await java.topic(1, { "message.timestamp.type": "LogAppendTime" });
    await java.produce(topic, [{ value: "a", timestamp: 5 }]);
    const [record] = await readAll(fromKafkaRecords({ ...kafka, topic, value: text(), end: "latest" }));
    expect(record.timestamp).toBe((await java.consume(topic))[0].timestamp);
    expect(record.timestamp).not.toBe(5);
  });

  test("two aborted transactions of one producer are left out, and what lies between is not", async () => {
    const topic = await java.topic();
    const [one, other] = [uniqueName("one"), uniqueName("other")];
    await java.produce(topic, ["aborted 1"], { transaction: one });
    await java.produce(topic, ["kept 1"], { transaction: other });
    await java.abort(one);
    await java.produce(topic, ["kept 2"], { transaction: one });
    await java.commit(one);
    await java.produce(topic, ["aborted 2"], { transaction: one });
    await java.produce(topic, ["kept 3"]);
    await java.abort(one);
    await java.commit(other);
    expect(await readAll(bounded(topic))).toEqual(["kept 1", "kept 2", "kept 3"]);
    expect(await readAll(bounded(topic, { isolation: "uncommitted" }))).toHaveLength(5);
  });

  test("an aborted transaction whose marker comes in a later fetch is left out", async () => {
    const topic = await java.topic();
    const transaction = uniqueName("large");
    await java.produce(topic, Array(8).fill("x".repeat(600_000)), { transaction });
    await java.abort(transaction);
    await java.produce(topic, ["kept"], { transaction });
    await java.commit(transaction);
    expect(await readAll(bounded(topic))).toEqual(["kept"]);
  });

  test("an open transaction holds a partition behind, and a fetch of its marker alone catches it up", async () => {
    const topic = await java.topic();
    const transaction = uniqueName("open");
    await java.produce(topic, ["a"], { transaction });
    const { discover, follow } = await openSource(source(topic));
    const [split] = await discover();
    const partition = follow(split);
    expect(await partition.until(() => true)).toMatchObject({ values: [], behind: true, lag: 1 });
    await java.commit(transaction);
    expect(await partition.caughtUp()).toMatchObject({ position: { offset: 2 }, lag: 0 });
    expect(partition.values).toEqual(["a"]);

    const atMarker = follow({ ...split, position: { ...(split.position as object), offset: 1 } });
    expect(await atMarker.caughtUp()).toMatchObject({ values: [], position: { offset: 2 } });
  });

  test("an empty partition says that it has caught up, and then gives what arrives", async () => {
    const topic = await java.topic();
    const { discover, follow } = await openSource(source(topic));
    const partition = follow((await discover())[0]);
    expect(await partition.until(() => true)).toMatchObject({ values: [], behind: false, lag: 0 });
    await java.produce(topic, [{ value: "a", timestamp: 7 }]);
    const batch = await partition.count(1);
    expect([batch!.values, Array.from(batch!.timestamps!), batch!.behind]).toEqual([["a"], [7], false]);
  });

  test("a backlog comes in batches of a few thousand, and can be resumed at any record", async () => {
    const topic = await java.topic();
    await java.produce(topic, numbered(20_000), { config: { "compression.type": "lz4", "batch.size": 100_000 } });
    const { discover, drain } = await openSource(bounded(topic));
    const [split] = await discover();
    const { batches } = await drain(split);
    expect(batches.map(({ values, lag, behind }) => [values.length, lag, behind])).toEqual([
      [2048, 17_952, true],
      // Now it knows that they are tiny.
      [8192, 9760, true],
      [8192, 1568, true],
      [1568, 0, false],
    ]);
    expect(batches[1].origin!(5)).toEqual({ topic, partition: 0, offset: 2053 });
    expect(Buffer.from(batches[1].raw!(5) as Uint8Array).toString()).toBe("2053");
    expect((await drain({ ...split, position: batches[1].positionAfter!(5) })).values).toEqual(numbered(17_947, 2053));
    expect((await drain({ ...split, position: batches[2].position })).values).toEqual(numbered(1568, 18_432));
  });

  test("a paused partition is not fetched further, and holds up no other", async () => {
    const topic = await java.topic(2);
    const backlog = (partition: number) => Array(24).fill({ partition, value: Buffer.alloc(500_000) });
    await java.produce(topic, [...backlog(0), ...backlog(1)]);
    const proxy = await kafkaProxy(kafka.brokers);
    let furthest = 0;
    proxy.fate = (api, request) => {
      // After a topic's name come a count, and 28 bytes for each partition: its number, an epoch, the offset and more.
      const list = request.indexOf(topic) + topic.length;
      for (let i = 0; api === "fetch" && i < request.readInt32BE(list); i++) {
        const at = list + 4 + i * 28;
        if (request.readInt32BE(at) === 0) furthest = Math.max(furthest, request.readInt32BE(at + 12));
      }
      return "pass";
    };
    const { discover, follow } = await openSource(fromKafka({ brokers: proxy.brokers, topic, value: bytes() }));
    const [paused, busy] = (await discover()).map((split) => follow(split));
    await paused.count(1);
    await busy.count(24);
    expect(furthest).toBeGreaterThan(0);
    expect(furthest).toBeLessThanOrEqual(paused.values.length + 6);
    await paused.count(24);
  });

  test("quiet partitions share one long poll, however they came to be quiet", async () => {
    const topic = await java.topic(2);
    const proxy = await kafkaProxy(kafka.brokers);
    let partitions = 0;
    proxy.fate = (api, request) => {
      if (api === "fetch") partitions = request.readInt32BE(request.indexOf(topic) + topic.length);
      return "pass";
    };
    const { discover, follow } = await openSource(source(topic, { brokers: proxy.brokers }));
    for (const split of await discover()) await follow(split).caughtUp();
    await eventually(() => expect(partitions).toBe(2));
  });

  test("a partition is behind while its next fetch waits for one that gets no answer", async () => {
    const topic = await java.topic(2);
    const proxy = await kafkaProxy(kafka.brokers);
    const { discover, follow } = await openSource(source(topic, { brokers: proxy.brokers, clientId: "client" }));
    const [first, second] = (await discover()).map((split) => follow(split));
    await first.caughtUp();
    let quick = 0;
    // After the client's name come a replica's id, and how long the broker may wait.
    proxy.fate = (api, request) =>
      api === "fetch" && request.readInt32BE(request.indexOf("client") + 10) < 500 && quick++ > 0 ? "swallow" : "pass";
    await second.caughtUp();
    expect(await first.until(() => true)).toMatchObject({ values: [], behind: true });
  });

  test("headers count towards the size of a batch", async () => {
    const topic = await java.topic();
    const record = { value: "x", headers: [["padding", "x".repeat(500_000)]] as [string, string][] };
    await java.produce(topic, Array(20).fill(record), { config: { "compression.type": "gzip" } });
    const { discover, drain } = await openSource(fromKafkaRecords({ ...kafka, topic, value: text(), end: "latest" }));
    const { batches } = await drain((await discover())[0]);
    expect(batches.map(({ values }) => values.length)).toEqual([9, 9, 2]);
  });

  test("a record that can't be decoded is a failure with its place and bytes", async () => {
    const topic = await java.topic();
    await java.produce(topic, ["1", "{oops", "3"]);
    const { discover, drain } = await openSource(fromKafka({ ...kafka, topic, value: json(), end: "latest" }));
    const { values, batches } = await drain((await discover())[0]);
    expect(values).toEqual([1, 3]);
    expect(batches.flatMap(({ failures }) => failures)).toEqual([
      {
        error: expect.any(Error),
        origin: { topic, partition: 0, offset: 1 },
        input: new TextEncoder().encode("{oops"),
      },
    ]);
  });

  test("a codec is prepared before each record, and a failure to prepare stops the read", async () => {
    const topic = await java.topic();
    await java.produce(topic, ["a", "b", "c"]);
    let ready = "";
    const value = {
      ...text(),
      decode: (data, start, end) => `${ready}=${text().decode(data, start, end)}`,
      async prepareDecode(data, start, end) {
        await new Promise(setImmediate);
        ready = text().decode(data, start, end);
      },
    };
    expect(await readAll(bounded(topic, { value }))).toEqual(["a=a", "b=b", "c=c"]);
    const broken = { ...value, prepareDecode: () => Promise.reject(new Error("The registry is away.")) };
    await expect(readAll(bounded(topic, { value: broken }))).rejects.toThrow("The registry is away.");
  });

  test.each(["cut before", "swallow"] as const)("a partition is behind while its fetches get: %s", async (fate) => {
    const topic = await java.topic();
    const proxy = await kafkaProxy(kafka.brokers);
    const { discover, follow } = await openSource(source(topic, { brokers: proxy.brokers }));
    const partition = follow((await discover())[0]);
    await partition.caughtUp();
    proxy.fate = (api) => (api === "fetch" ? fate : "pass");
    expect(await partition.until(() => true)).toMatchObject({ values: [], behind: true });
    await java.produce(topic, ["a"]);
    proxy.fate = () => "pass";
    proxy.cutAll();
    await partition.count(1);
    expect(partition.values).toEqual(["a"]);
  });

  test("a waiting read ends when the job leaves", async () => {
    const { discover, follow, abort } = await openSource(source(await java.topic()));
    const partition = follow((await discover())[0]);
    await partition.caughtUp();
    const waiting = partition.until();
    abort();
    await expect(waiting).rejects.toThrow(/aborted/);
  });

  test("a read that waits for a schema ends when the job leaves", async () => {
    const [topic, registry] = [await java.topic(), await startRegistry()];
    onTestFinished(registry.close);
    registry.faults.push(() => {});
    await java.produce(topic, [{ value: framed(1, [14]) }]);
    const value = avro({ registry: { url: registry.url, timeout: "1h" } });
    const { discover, follow, abort } = await openSource(source(topic, { value }));
    const waiting = follow((await discover())[0]).until();
    await eventually(() => expect(registry.requests).toHaveLength(1));
    abort();
    await expect(waiting).rejects.toThrow(/aborted/);
  });

  test("ranges can be planned ahead, and read as often as needed", async () => {
    const topic = await java.topic();
    const transaction = uniqueName("open");
    await java.produce(topic, numbered(10));
    await java.produce(topic, ["open"], { transaction });
    const { reader, discover, drain } = await openSource(bounded(topic));
    const [split] = await discover();
    const first = await reader.latest!(split, 4);
    expect(first).toMatchObject({ position: { offset: 4 }, behind: true, finished: false });
    expect((await drain(split, first.position)).values).toEqual(numbered(4));
    expect((await drain(split, first.position)).values).toEqual(numbered(4));

    const rest = { ...split, position: first.position };
    expect(await reader.latest!(rest, 100)).toMatchObject({ position: { offset: 10 }, behind: true, finished: false });
    await java.commit(transaction);
    await eventually(async () =>
      expect(await reader.latest!(rest, 100)).toMatchObject({ behind: false, finished: true }),
    );
    expect((await drain(rest, (await reader.latest!(rest, 100)).position)).values).toEqual([...numbered(6, 4), "open"]);
  });
}
