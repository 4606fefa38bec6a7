import { once } from "node:events";
import { connect } from "node:net";
import { fileURLToPath } from "node:url";
import { KafkaClient } from "@kafkats/client";
import { BSON } from "mongodb";
import { expect, onTestFinished, test, vi } from "vitest";
import { startChild } from "../../../scripts/services/child.mjs";
import { startKafka } from "../../../scripts/services/kafka.mjs";
import { checkOutput, startProducer } from "../../../scripts/soak/records.mjs";
import { describeKafka } from "../../support/kafka.js";
import { describeMongo, useMongo } from "../../support/mongodb.js";
import { project } from "../../support/project.js";
import { tcpProxy } from "../../support/tcp-proxy.js";

const JOB = fileURLToPath(new URL("../../../scripts/soak/job.mjs", import.meta.url));
const TTL = 3_600_000;
const PATIENCE = 180_000;
/** A message's header, its flags and the kind of its section come before its document. */
const OP_MSG_PREFIX = 21;

async function leaderOf({ brokers, topic }) {
  const client = new KafkaClient({ brokers: brokers.split(","), clientId: "test", logLevel: "silent" });
  try {
    await client.connect();
    return (await client.cluster.getLeaderForPartition(topic, 0)).nodeId;
  } finally {
    await client.disconnect();
  }
}

const suite = () => {
  const mongo = useMongo({});

  // One run takes all the faults in turn: starting three brokers costs more than all of them.
  test("it has no gap and no repeat through kills, cuts, restarts, leader changes and a zombie", async () => {
    const kafka = await startKafka({ nodes: 3 });
    onTestFinished(kafka.stop);
    const proxy = await tcpProxy(mongo.server.port);
    const db = mongo.client.db(mongo.database());
    const input = { brokers: kafka.brokers, topic: "records" };
    const url = `mongodb://127.0.0.1:${proxy.port}/?directConnection=true`;
    const settings = { ...input, url, database: db.databaseName, state: project(), ttl: TTL, checkpointEvery: 200 };
    const startJob = () => startChild(process.execPath, [JOB, JSON.stringify(settings)]);
    const producer = startProducer({ ...input, perSecond: 200 });
    let job = startJob();
    onTestFinished(() => Promise.allSettled([job.stop("SIGKILL"), producer.job.cancel()]));
    const until = (check) => vi.waitFor(check, { timeout: PATIENCE, interval: 100 });
    /** All that has been produced so far, and a little more, arrives. */
    const catchUp = async (count = producer.count() + 20) => {
      const arrived = () => db.collection("events").countDocuments({ n: { $lt: count } });
      await until(async () => expect(await arrived(), job.output()).toBeGreaterThanOrEqual(count));
    };
    const kill = async () => {
      await job.stop("SIGKILL");
      job = startJob();
    };
    await catchUp();

    // SIGKILL at any moment, and then once MongoDB has taken a write that the job never hears of.
    await kill();
    await catchUp();
    proxy.rule = (chunk) => (chunk.includes("events") && chunk.includes("_version") ? "reply" : undefined);
    await until(() => expect(proxy.cuts).toBeGreaterThan(0));
    await job.stop("SIGKILL");

    // Connections are cut in mid-write, in both directions, beginning with the replay of that write.
    const cuts = proxy.cuts + 4;
    proxy.rule = (chunk) => {
      if (proxy.cuts < cuts && chunk.includes("_version")) return proxy.cuts % 2 ? "request" : "reply";
    };
    job = startJob();
    await until(() => expect(proxy.cuts).toBeGreaterThanOrEqual(cuts));
    await catchUp();

    // A write is held up in the network, and its writer dies. It is delivered at the end.
    let zombie: Buffer | undefined;
    proxy.rule = (chunk) => {
      if (!chunk.includes("totals") || !chunk.includes("busy") || chunk.readInt32LE(0) !== chunk.length) return;
      zombie = Buffer.from(chunk);
      return "request";
    };
    await until(() => expect(zombie).toBeDefined());
    proxy.rule = undefined;
    await kill();
    await catchUp();

    await mongo.server.restart("SIGKILL");
    await catchUp();

    // While a partition's leader is down, its records arrive only if the job follows the new one.
    const leaderId = await until(() => leaderOf(input));
    const leader = kafka.nodes.find((node) => node.id === leaderId);
    await leader.stop();
    await catchUp();
    await leader.start();
    await catchUp();

    const records = await producer.stop();
    await catchUp(records);
    await job.stop();
    expect(await job.exited, job.output()).toBe(0);

    const { updates } = BSON.deserialize(zombie.subarray(OP_MSG_PREFIX));
    const old = updates.map((update) => update.u[0].$replaceWith.$cond[2].$literal);
    const overtaken = { $or: old.map(({ _id, n }) => ({ _id, n: { $gt: n } })) };
    expect(await db.collection("totals").countDocuments(overtaken)).toBeGreaterThan(0);
    const socket = connect(mongo.server.port, "127.0.0.1");
    socket.write(zombie);
    const [reply] = await once(socket, "data");
    socket.destroy();
    expect(BSON.deserialize(reply.subarray(OP_MSG_PREFIX))).toMatchObject({ ok: 1, n: updates.length, nModified: 0 });

    await checkOutput(db, records, TTL);
    await db.collection("events").insertOne({ n: 0 });
    await expect(checkOutput(db, records, TTL)).rejects.toThrow("Record 0");
  }, 900_000);
};

describeKafka("Kafka to MongoDB", () => describeMongo("among three brokers", suite, { own: true }));
