import { readFileSync } from "node:fs";
import { collect } from "millrace";
import { fromMongo, fromMongoChanges } from "millrace/mongodb";
import { expect, onTestFinished, test } from "vitest";
import { startMongo } from "../../../scripts/services/mongodb.mjs";
import { eventually } from "../../support/connector.js";
import { describeMongo, useMongo } from "../../support/mongodb.js";
import { tcpProxy } from "../../support/tcp-proxy.js";
import { openSink, openSource } from "./drive.js";

const suite = () => {
  const mongo = useMongo({ args: ["--oplogSize=1", "--syncdelay=1", "--setParameter=enableTestCommands=1"] });
  const newTarget = () => ({
    url: `${mongo.url}&serverSelectionTimeoutMS=30000`,
    database: mongo.database(),
    collection: "rows",
  });
  const rowsOf = ({ database }) => mongo.client.db(database).collection("rows");

  test("a wrong password is said at once, and never shown", async () => {
    await mongo.client.db("admin").command({ createUser: "user", pwd: "r@i/g?ht", roles: [] });
    const login = (password) => openSink({ ...newTarget(), url: mongo.url.replace("//", `//user:${password}@`) });
    const error = await login("secret").catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "MONGO_REFUSED", kind: "fatal" });
    expect(error.message).toContain("Authentication failed");
    expect(error.stack).not.toContain("secret");
    await expect(login("r@i/g?ht")).rejects.toThrow("percent-encoded");
    await login(encodeURIComponent("r@i/g?ht"));
  });

  test("writes must be acknowledged", async () => {
    await expect(openSink({ ...newTarget(), url: `${mongo.url}&w=0` })).rejects.toThrow("acknowledged");
    const { write } = await openSink({ ...newTarget(), url: `${mongo.url}&w=3` });
    await expect(write([{}])).rejects.toThrow("Not enough data-bearing nodes");
  });

  test.each([
    ["a primary that steps down", { errorCode: 189 }],
    ["a majority that is late", { writeConcernError: { code: 64, errmsg: "waiting for replication timed out" } }],
  ])("%s is waited out", async (_name, fault) => {
    const target = newTarget();
    const { write, context } = await openSink(target);
    const data = { failCommands: ["insert", "update"], ...fault };
    await mongo.client.db("admin").command({ configureFailPoint: "failCommand", mode: { times: 1 }, data });
    expect(await write([{}, {}])).toEqual([]);
    expect([context.warnings.length, await rowsOf(target).countDocuments()]).toEqual([1, 2]);
  });

  test("both sources outlast cut connections, and cancelling the job ends a wait", async () => {
    const proxy = await tcpProxy(mongo.server.port);
    const target = { ...newTarget(), url: `mongodb://127.0.0.1:${proxy.port}/?directConnection=true` };
    const [scan, changes] = [await openSource(fromMongo(target)), await openSource(fromMongoChanges(target))];
    const [{ position }] = await changes.discover();
    await rowsOf(target).insertMany([{ _id: 1 }, { _id: 2 }]);
    proxy.rule = (chunk) => (proxy.cuts < 2 && chunk.includes("singleBatch") ? "reply" : undefined);
    expect((await scan.read((await scan.discover())[0].position)).values).toHaveLength(2);
    proxy.rule = (chunk) => (proxy.cuts < 4 && chunk.includes("$changeStream") ? "reply" : undefined);
    const { batches, values } = await changes.read(position, { count: 2 });
    expect([batches[0].behind, batches[0].values, values.length, proxy.cuts]).toEqual([true, [], 2, 4]);

    const { write, context } = await openSink(target);
    proxy.rule = (chunk) => (chunk.includes("_version") ? "request" : undefined);
    const writing = write([{}]);
    await eventually(() => expect(context.warnings).not.toEqual([]));
    context.abort();
    await expect(writing).rejects.toThrow("aborted");
  });

  test("the sink and a change stream outlast a killed server, with no gap and no repeat", async () => {
    const target = newTarget();
    const [changes, sink] = [await openSource(fromMongoChanges(target)), await openSink(target)];
    const reading = changes.read((await changes.discover())[0].position, { count: 3 });
    await sink.write([{ _id: 1 }]);
    await mongo.server.halt("SIGKILL");
    await Promise.all([sink.write([{ _id: 2 }, { _id: 3 }]), mongo.server.start()]);
    expect((await reading).values.map((change) => change.id)).toEqual([1, 2, 3]);
  });

  test("a position of format 1 from another replica set is lost history", async () => {
    const { changes } = JSON.parse(readFileSync(new URL("fixtures/positions-1.json", import.meta.url), "utf8"));
    const { read } = await openSource(fromMongoChanges({ url: mongo.url, database: "db", collection: "rows" }));
    await expect(read(changes)).rejects.toThrow("its position is one in another replica set");
  });

  test("an oplog that has moved past the position stops the job, or by opt-in warns", async () => {
    const target = newTarget();
    const strict = await openSource(fromMongoChanges(target));
    const [{ position: start }] = await strict.discover();
    await rowsOf(target).insertOne({ _id: "first" });
    const { position } = await strict.read(start, { count: 1 });
    const oplog = mongo.client.db("local").collection("oplog.rs");
    await eventually(async () => {
      await mongo.client
        .db(target.database)
        .collection("filler")
        .insertOne({ text: "x".repeat(400_000) });
      await mongo.client.db("admin").command({ fsync: 1 });
      expect(await oplog.countDocuments({ ns: `${target.database}.rows` })).toBe(0);
    });
    for (const lost of [start, position]) {
      await expect(strict.read(lost)).rejects.toMatchObject({ code: "MONGO_HISTORY_LOST" });
    }
    await rowsOf(target).insertOne({ _id: "missed" });
    const lenient = await openSource(fromMongoChanges({ ...target, onLostHistory: "skip" }));
    const skipped = (await lenient.read(position, { count: 0 })).position;
    expect(lenient.context.warnings).toEqual([expect.stringContaining("has lost changes")]);
    const again = await collect((p) => p.read(fromMongo(target)));
    expect(again).toEqual([{ _id: "first" }, { _id: "missed" }]);
    await rowsOf(target).insertOne({ _id: "next" });
    expect((await lenient.read(skipped, { count: 1 })).values).toMatchObject([{ id: "next" }]);
  });

  test("a standalone server takes writes, and says that it has no change streams", async () => {
    const { url, stop } = await startMongo({ standalone: true });
    onTestFinished(stop);
    const target = { ...newTarget(), url };
    expect(await (await openSink(target)).write([{}])).toEqual([]);
    const { discover } = await openSource(fromMongoChanges(target));
    await expect(discover()).rejects.toMatchObject({ code: "MONGO_NO_REPLICA_SET" });
  });
};

describeMongo("MongoDB in trouble", suite, { own: true });
