import { fileURLToPath } from "node:url";
import { collect, fromValues, json, pipeline, run, text } from "millrace";
import { fromKafkaRecords, toKafka } from "millrace/kafka";
import { expect, test } from "vitest";
import { describeKafka, uniqueName, useKafka } from "../../test/support/kafka.js";
import { millrace } from "../../test/support/millrace-command.js";
import { describeMongo, useMongo } from "../../test/support/mongodb.js";
import app from "./app.js";
import { randomLightning } from "./emulator.js";
import { lightningJson } from "./lightning.js";

describeKafka("with Kafka", () => {
  const kafka = useKafka();
  const timeout = 240_000;

  test("an emulator limited to 2 writes keys 0 and 1, which a receiver that starts at the end gets", {
    timeout,
  }, async () => {
    const { brokers } = kafka;
    const topic = uniqueName("lightning");
    const options = { kafka: { bootstrap: { servers: brokers }, topic, limit: 2 }, emulator: { limit: 2, every: 1 } };
    await run(app, { options }).done;

    const records = await collect((p) =>
      p.read(fromKafkaRecords({ brokers, topic, value: lightningJson, end: "latest" })),
    );
    expect(records.map(({ key }) => Buffer.from(key).toString("hex")).sort()).toEqual([
      "0000000000000000",
      "0000000000000001",
    ]);
  });

  describeMongo("and MongoDB", () => {
    const mongo = useMongo();

    test("100 records arrive whole, with the exact counts", { timeout }, async () => {
      const [topic, database] = [uniqueName("lightning"), mongo.database()];
      // One a second from 0:54 on. All of the first minute's six are ground strikes, and later nine in ten.
      const reports = Array.from({ length: 100 }, (_, i) => ({
        ...randomLightning((54 + i) * 1000),
        strokeTheGround: i % 10 !== 9,
      }));
      const texts = reports.map((report, i) =>
        `${Buffer.from(json().encode(report))}`.replace("stroke", i % 2 ? "stroke" : "struck"),
      );
      const sink = toKafka({ brokers: kafka.brokers, topic, value: text(), createTopic: true });
      await run(pipeline("detector", (p) => p.read(fromValues(texts)).write(sink))).done;

      const flags = [
        `kafka.topic=${topic}`,
        "kafka.auto.offset.reset=earliest",
        "kafka.limit=100",
        "emulator.enabled=off",
      ];
      const { code, stderr } = await millrace(
        fileURLToPath(new URL(".", import.meta.url)),
        ["run", "app.ts", "--config", "config.yaml", ...flags.flatMap((flag) => ["--set", flag])],
        {
          LIGHTNING_KAFKA_BOOTSTRAP_SERVERS: kafka.brokers,
          LIGHTNING_MONGO_HOST: mongo.url,
          LIGHTNING_MONGO_DATABASE: database,
        },
      );
      expect(code, stderr).toBe(0);

      const how = { sort: { _id: 1 }, projection: { _id: 0, _version: 0, id: 0 }, useBigInt64: true } as const;
      const rows = (name) => mongo.client.db(database).collection(name).find({}, how).toArray();
      expect(await rows("lightnings")).toEqual(reports);
      expect(await rows("strikes")).toEqual([
        { strikes: 6, from: 0, to: 60_000 },
        { strikes: 54, from: 60_000, to: 120_000 },
        { strikes: 30, from: 120_000, to: 180_000 },
      ]);
    });
  });
});
