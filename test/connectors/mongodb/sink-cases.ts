import { readFileSync } from "node:fs";
import { Decimal128, Long, ObjectId } from "mongodb";
import { expect, test } from "vitest";
import { eventually } from "../../support/connector.js";
import { tcpProxy } from "../../support/tcp-proxy.js";
import { openSink } from "./drive.js";

export function sinkCases(mongo) {
  async function open(options = {}, writer = {}) {
    const target = { url: mongo.url, database: mongo.database(), collection: "rows", ...options };
    const rows = mongo.client.db(target.database).collection("rows");
    const find = (more = {}) => rows.find({}, { sort: { _id: 1 }, projection: { _version: 0 }, ...more }).toArray();
    return { ...(await openSink(target, writer)), target, rows, find };
  }
  const id = (row) => row.k;

  test("three documents, then a crash and replay, are three documents", async () => {
    const { entry, publish, target, find } = await open();
    const entries = [entry([{ n: 1 }, { n: 2 }]), entry([{ n: 3 }])];
    await publish(entries[0]);
    expect(await (await openSink(target)).publish(...entries)).toEqual([]);
    expect((await find()).map((row) => row.n)).toEqual([1, 2, 3]);
  });

  test("the same object twice, or a frozen one, is untouched", async () => {
    const { write, find } = await open();
    const twice = { n: 1, inner: {} };
    await write([twice, twice, Object.freeze({ n: 2 })]);
    expect(Object.keys(twice)).toEqual(["n", "inner"]);
    expect((await find()).map((row) => row.n)).toEqual([1, 1, 2]);
  });

  test("the _id is the id function's, else the element's own", async () => {
    const given = await open({ id: (_row, { key, window }) => ({ key, from: window.start }) });
    await given.write([{ _id: 5 }]);
    expect(await given.find()).toEqual([{ _id: { key: "key-0", from: 0 } }]);
    const own = await open();
    await own.write([1, 1n, "1"].map((_id, n) => ({ _id, n })));
    await own.write([{ _id: 1.0, n: 3 }]);
    expect((await own.find()).map((row) => row.n)).toEqual([3, 2]);
  });

  test("a zombie can't put an older value over a newer", async () => {
    const zombie = await open({ id });
    const old = [zombie.entry([{ k: 1, n: 1 }]), zombie.entry([1, 2, 3].map((n) => ({ k: 2, n })))];
    await zombie.publish(...old, zombie.entry([{ k: 1, m: 2 }], 2));
    expect(await zombie.publish(...old)).toEqual([]);
    expect(await zombie.find()).toEqual([
      { _id: 1, k: 1, m: 2 },
      { _id: 2, k: 2, n: 3 },
    ]);
    await (await openSink(zombie.target, { createdAt: 2000 })).write([{ k: 1, fresh: true }]);
    await zombie.publish(zombie.entry([{ k: 1, n: 9 }], 99));
    expect((await zombie.find())[0]).toEqual({ _id: 1, k: 1, fresh: true });
  });

  test("recovery finishes the entries under the marker, and tells their rejections again", async () => {
    const first = await open({}, { durable: true });
    await first.rows.createIndex({ n: 1 }, { unique: true });
    const entries = [[1], [2, 1], [3]].map((numbers) => first.entry(numbers.map((n) => ({ n }))));
    expect(await first.publisher.recover([])).toEqual({ published: undefined, rejected: [] });
    await first.publish(entries[0], entries[1]);
    await first.publish(entries[0]);
    const markers = await mongo.client.db(first.target.database).collection("_millrace_markers").find().toArray();
    expect(markers).toEqual([JSON.parse(readFileSync(new URL("fixtures/marker-1.json", import.meta.url), "utf8"))]);
    await first.rows.deleteOne({ n: 2 });
    const { publisher } = await openSink(first.target, { durable: true });
    expect(await publisher.recover(entries)).toMatchObject({ published: 2, rejected: [{ entry: 2, input: { n: 1 } }] });
    expect((await first.find()).map((row) => row.n)).toEqual([1, 2]);
  });

  test("with at-least-once, what was written under a checkpoint that never completed is replaced", async () => {
    const writer = { durable: true, guarantee: "at-least-once" };
    const first = await open({ id }, writer);
    await first.publish(first.entry([{ k: 1, n: 1 }], 7));
    const second = await openSink(first.target, writer);
    await second.publisher.recover([]);
    await second.publish(first.entry([{ k: 1, n: 2 }], 6));
    expect(await first.find()).toMatchObject([{ n: 2 }]);
  });

  test("a document that another program wrote is replaced, whatever its _version", async () => {
    const { rows, write, find } = await open({ id });
    await rows.insertMany([undefined, 7, new Date(), { z: 1 }, [1]].map((_version, _id) => ({ _id, _version })));
    await write([0, 1, 2, 3, 4].map((k) => ({ k })));
    expect((await find()).map((row) => row.k)).toEqual([0, 1, 2, 3, 4]);
  });

  test("one document that breaks a unique index is reported, again on a replay, and the rest are written", async () => {
    const { rows, entry, publish, find } = await open();
    await rows.createIndex({ mail: 1 }, { unique: true });
    const entries = [entry([{ mail: "a" }]), entry([{ mail: "a", big: 2n ** 60n }, { mail: "b" }])];
    for (const _ of ["first", "replay"]) {
      const error = expect.objectContaining({
        code: "MONGO_DUPLICATE_KEY",
        message: expect.stringContaining("mail_1"),
      });
      expect(await publish(...entries)).toEqual([{ entry: 2, error, input: { mail: "a", big: 2n ** 60n } }]);
      expect((await find()).map((row) => row.mail)).toEqual(["a", "b"]);
    }
  });

  test("thinning a bulk to the last write of each _id changes no result", async () => {
    const { rows, write, find, target } = await open({ id });
    await mongo.client.db(target.database).createCollection("rows", { validator: { mail: { $type: "string" } } });
    await rows.createIndex({ mail: 1 }, { unique: true });
    const mails = (...pairs) => pairs.map(([k, mail]) => ({ k, mail }));
    await write(mails([1, "x"], [2, "y"]));
    const rejected = await write(mails([1, "spare"], [2, "x"], [1, "y"], [3, "good"], [3, 404]));
    expect(rejected.map(({ error, input }) => [error.code, input.mail])).toEqual([["MONGO_DOCUMENT_REFUSED", 404]]);
    expect((await find()).map((row) => row.mail)).toEqual(["y", "x", "good"]);
  });

  test("64-bit integers keep every digit, and other types their meaning", async () => {
    const { write, find } = await open();
    const same = { _id: new ObjectId(), power: -7210194211959421178n, at: new Date(5), price: new Decimal128("0.10") };
    await write([{ ...same, long: Long.MAX_VALUE, set: new Set([1]), map: new Map([["a", 0.5]]), gone: undefined }]);
    expect(await find({ useBigInt64: true })).toStrictEqual([
      { ...same, long: 2n ** 63n - 1n, set: [1], map: { a: 0.5 } },
    ]);
  });

  test("data stays data", async () => {
    const { write, find } = await open({ id });
    const text = `{"k":"$k","path":"$$ROOT","a.b":1,"~x":2,"_bsontype":"Code","__proto__":{"x":1},"in":[{"$set":{"$literal":1}},{"_bsontype":"Long"},{"$ref":"a.b","x":1}]}`;
    expect(await write([{ k: "other" }, JSON.parse(text), { k: JSON.parse('{"_bsontype":"MinKey"}') }])).toEqual([]);
    const [{ _id, ...row }, other, odd] = await find();
    expect([_id, JSON.stringify(row), other.k, odd._id]).toEqual(["$k", text, "other", { _bsontype: "MinKey" }]);
    const inserted = await open();
    await inserted.write([JSON.parse(text)]);
    expect(JSON.stringify(await inserted.find({ projection: { _id: 0, _version: 0 } }))).toBe(`[${text}]`);
  });

  test("what can't be a document or an _id fails by itself, and no other document changes", async () => {
    const { write, find, failures } = await open({ id });
    const cycle = { k: 1 };
    cycle.self = cycle;
    const ids = [
      { $ne: null },
      { a: [{ $gt: "" }] },
      new Map([["$ne", 0]]),
      /./,
      [1],
      undefined,
      "\ud800",
      "i".repeat(9000),
    ];
    const fields = [2n ** 63n, new Date(Number.NaN), () => {}, new URL("ws://127.0.0.1"), "x".repeat(18e6)];
    const bad = [...ids.map((k) => ({ k })), ...fields.map((v) => ({ k: 1, v })), cycle, "text", [{}], null];
    bad.push({ k: 1, $set: {} }, { k: 1, _version: 3 });
    await write([{ k: "safe" }, ...bad, { k: 1, "a\0b": 1 }]);
    expect(failures.slice(0, -1).map(({ error }) => error.code)).toEqual(bad.map(() => "MONGO_BAD_DOCUMENT"));
    expect(await find()).toEqual([{ _id: "safe", k: "safe" }]);
  });

  test("bulks are split by count and by bytes, up to the largest document", async () => {
    const { write, rows } = await open();
    const sizes = [1e5, 2 ** 24 - 1100, ...Array(2100).fill(0)];
    expect(await write(sizes.map((size, _id) => ({ _id, text: "x".repeat(size) })))).toEqual([]);
    expect(await rows.countDocuments()).toBe(sizes.length);
  });

  test("a collection that takes no writes stops the job, and rejects nothing", async () => {
    const { write, target } = await open();
    await mongo.client.db(target.database).createCollection("rows", { viewOn: "other", pipeline: [] });
    await expect(write([{}])).rejects.toMatchObject({ code: "MONGO_FAILED", message: expect.stringContaining("view") });
  });

  test("an entry of format 1 is published, and one of a later format refused", async () => {
    const { publish, rows } = await open();
    const payload = readFileSync(new URL("fixtures/payload-1.bin", import.meta.url));
    await publish({ number: 4, checkpoint: 3, payload });
    const version = (index) => ({ state: 1000, checkpoint: 3, entry: 4, index });
    expect(await rows.find({}, { sort: { _id: 1 } }).toArray()).toEqual([
      { _id: "a", in: { $x: 1 }, _version: version(0) },
      { _id: "w:000000000004:000001", n: 2, _version: version(1) },
    ]);
    await expect(publish({ payload: Uint8Array.of(2) })).rejects.toMatchObject({ code: "NEWER_FORMAT" });
  });

  test.skipIf(process.env.MILLRACE_TEST_MONGO)("a write is repeated until acknowledged, and counts once", async () => {
    const proxy = await tcpProxy(mongo.server.port);
    const { write, find, context } = await eventually(() =>
      open({ url: `mongodb://127.0.0.1:${proxy.port}/?directConnection=true&socketTimeoutMS=1000` }),
    );
    const verdicts = [() => "request", () => "reply", () => proxy.silence()];
    proxy.rule = (chunk) => (chunk.includes("_version") ? verdicts.shift()?.() : undefined);
    await write([{ n: 1 }, { n: 2 }]);
    expect((await find()).map((row) => row.n)).toEqual([1, 2]);
    expect(context.warnings.length).toBeGreaterThanOrEqual(3);
  });
}
