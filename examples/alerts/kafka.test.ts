import { collect, fromValues, json, pipeline, run, text } from "millrace";
import { fromKafka, toKafka } from "millrace/kafka";
import { startJob } from "millrace/testing";
import { expect, test } from "vitest";
import { describeKafka, uniqueName, useKafka } from "../../test/support/kafka.js";
import app from "./app.js";

describeKafka("alerts on Kafka", () => {
  const kafka = useKafka();
  const at = (topic) => ({ brokers: kafka.brokers, topic, createTopic: true });
  const send = (topic, records) => {
    const texts = records.map((record) => (typeof record === "string" ? record : JSON.stringify(record)));
    return run(pipeline("send", (p) => p.read(fromValues(texts)).write(toKafka({ ...at(topic), value: text() })))).done;
  };
  const read = (topic) => collect((p) => p.read(fromKafka({ ...at(topic), value: json(), end: "latest" })));

  test("alerts, products and dead letters each reach their topic", { timeout: 240_000 }, async () => {
    const [triggers, alerts, clicks, kitchen, deadLetters] = ["triggers", "alerts", "clicks", "kitchen", "dead"].map(
      uniqueName,
    );
    const alert = { userId: "u1", triggerName: "checkout", timestamp: 1 };
    const product = { userId: "u1", productName: "kettle", object: "banner", platform: "APP", timestamp: 2 };
    const click = { ...product, platform: " app", productTopic: kitchen, unknown: true };
    await send(triggers, ["not JSON", { ...alert, status: " start ", unknown: true }, "\u0001".repeat(900_000)]);
    await send(clicks, [click, click, { ...click, timestamp: 3, productTopic: "no such/topic" }]);

    const triggerToAlert = { input: triggers, output: alerts, seconds: 0.05 };
    const options = { brokers: kafka.brokers, triggerToAlert, clickToProduct: { input: clicks }, deadLetters };
    await using job = startJob(app, { options });
    const filled = (topic, length) => job.waitFor(async () => (await read(topic)).length >= length, { timeout: "2m" });
    await filled(alerts, 1);
    await filled(deadLetters, 3);
    await job.drain();

    expect(await read(alerts)).toEqual([alert]);
    expect(await read(kitchen)).toEqual([product]);
    expect((await read(deadLetters)).sort((a, b) => a.input.length - b.input.length)).toMatchObject([
      { step: "triggers", input: "not JSON", origin: { topic: triggers, partition: 0, offset: 0 } },
      { step: "products", input: expect.stringContaining("no such/topic") },
      { step: "triggers", input: "\u0001".repeat(64_000) },
    ]);
  });
});
