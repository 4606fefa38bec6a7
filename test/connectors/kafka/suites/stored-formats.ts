import { readFileSync } from "node:fs";
import { fromKafka, toKafka } from "millrace/kafka";
import { expect, test } from "vitest";
import { text } from "../../../../src/codecs/text.js";
import { uniqueName } from "../../../support/kafka.js";
import { openSink, openSource, type Setup } from "../drive.js";

const stored = JSON.parse(readFileSync(new URL("../fixtures/version-1.json", import.meta.url), "utf8"));

export function storedFormats({ kafka, java }: Setup) {
  test("an outbox entry and markers of version 1 are read", async () => {
    const markerTopic = await java.topic(1, { "cleanup.policy": "compact" });
    await java.produce(markerTopic, stored.markers);
    // The entry names its topic. This one has a name of the same length.
    const topic = await java.topic(1, {}, uniqueName("v1"));
    const payload = Buffer.from(stored.outboxEntry, "hex");
    payload.write(topic, payload.indexOf("v1-00000000"));
    const [published, pending] = [1, 2].map((number) => ({ number, checkpoint: 1, payload }));
    const { publisher, publish } = await openSink(toKafka({ ...kafka, topic, markerTopic, value: text() }), {
      writerId: "w",
    });
    const recovered = await publisher.recover!([published, pending]);
    expect([recovered.published, `${recovered.rejected![0].error}`]).toEqual([
      1,
      expect.stringContaining('the key "k"'),
    ]);
    await publish(pending);
    expect(await java.consume(topic)).toMatchObject([
      { key: Buffer.from("k"), value: Buffer.from("first"), timestamp: 1000, headers: [["h", "v"]] },
      { key: null, value: null, timestamp: 1000, headers: [] },
    ]);
    await expect(publish({ ...pending, number: 3, payload: Buffer.from([2]) })).rejects.toThrow("has version 2");
  });

  test("a position of version 1 is read, and a later one is refused", async () => {
    const topic = await java.topic();
    await java.produce(topic, ["a", "b", "c"]);
    const { discover, drain } = await openSource(fromKafka({ ...kafka, topic, value: text(), end: "latest" }));
    const [split] = await discover();
    const position = { ...stored.position, topic, topicId: (split.position as { topicId: string }).topicId };
    expect((await drain({ ...split, position })).values).toEqual(["b"]);
    await expect(drain({ ...split, position: { ...position, version: 2 } })).rejects.toThrow("is not of version 1");
  });
}
