import { afterAll, beforeAll, expect, test } from "vitest";
import { type Kafka, startKafka } from "../../../scripts/services/kafka.mjs";
import { eventually } from "../../support/connector.js";
import { describeKafka } from "../../support/kafka.js";
import { useJavaPeer } from "../../support/kafka-peer.js";
import { copying } from "./copying.js";

describeKafka("Kafka with three brokers", () => {
  const address = { brokers: "" };
  let kafka: Kafka;
  beforeAll(async () => {
    kafka = await startKafka({
      nodes: 3,
      config: { "broker.heartbeat.interval.ms": 500, "broker.session.timeout.ms": 5000 },
    });
    address.brokers = kafka.brokers;
  });
  afterAll(() => kafka?.stop());
  const java = useJavaPeer(address);

  test("Kafka to Kafka follows leaders that hand over and leaders that die, with no gap and no repeat", async () => {
    const copy = await copying(java, kafka.brokers);
    const partitions = async () => [...(await java.describe(copy.from)), ...(await java.describe(copy.to))];
    const leaderOf = async (topic: string) => {
      const [{ leader }] = await java.describe(topic);
      return kafka.nodes.find(({ id }) => id === leader)!;
    };
    copy.start();
    await copy.send();
    await copy.expectExactCopy();

    const leaving = await leaderOf(copy.from);
    await copy.sendDuring(leaving.stop());
    await copy.send();
    await copy.expectExactCopy();
    expect(await leaderOf(copy.from)).not.toBe(leaving);
    await copy.sendDuring(leaving.start());
    await eventually(
      async () => expect((await partitions()).map(({ inSync }) => inSync)).toEqual(Array(6).fill(3)),
      150_000,
    );

    const dying = await leaderOf(copy.to);
    await copy.send(2000);
    await dying.stop("SIGKILL");
    await copy.send();
    await copy.expectExactCopy();
    expect(await leaderOf(copy.to)).not.toBe(dying);
  }, 600_000);
});
