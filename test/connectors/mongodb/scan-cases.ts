import { readFileSync } from "node:fs";
import { fromMongo } from "millrace/mongodb";
import { Binary, BSON, Decimal128, Double, Long, MaxKey, MinKey, ObjectId, Timestamp, UUID } from "mongodb";
import { expect, test } from "vitest";
import { z } from "zod";
import { openSink, openSource, stored } from "./drive.js";

const ID_TYPES = [
  (n) => n,
  (n) => n + 0.5,
  (n) => Long.fromBigInt(2n ** 62n + BigInt(n)),
  (n) => `${n % 2 ? "id" : "ID"}${n}`,
  (n) => ({ n }),
  (n) => new Binary(Buffer.from(String(n))),
  (n) => ObjectId.createFromTime(n),
  (n) => new Date(n),
];
const mixedIds = (count) =>
  [new MinKey(), null, true, new MaxKey(), ...Array.from({ length: count - 4 }, (_, n) => ID_TYPES[n % 8](n))].map(
    (_id, n) => ({ _id, n }),
  );
const numbers = (values) => values.map((row) => row.n).sort((a, b) => a - b);
const upTo = (count) => [...Array(count).keys()];

export function scanCases(mongo) {
  async function open(documents, options = {}, creation = {}) {
    const target = { url: mongo.url, database: mongo.database(), collection: "rows" };
    const rows = await mongo.client.db(target.database).createCollection("rows", creation);
    if (documents.length > 0) await rows.insertMany(documents, { pkFactory: { createPk: () => null } });
    return { ...(await openSource(fromMongo({ ...target, ...options }))), rows, target };
  }

  test.each([
    ["a plain collection", {}],
    ["one with a collation", { collation: { locale: "en", strength: 2, numericOrdering: true } }],
    ["a clustered one", { clusteredIndex: { key: { _id: 1 }, unique: true } }],
  ])("ranges of mixed _id types hold each document once, across restarts, in %s", async (_name, creation) => {
    const { discover, read, reader } = await open(mixedIds(6100), {}, creation);
    const splits = await discover(4);
    expect(splits).toHaveLength(4);
    const values = [];
    for (const { position } of splits) {
      const [batch] = (await read(position, { count: 1 })).batches;
      const half = batch.values.length >> 1;
      values.push(...batch.values.slice(0, half), ...(await read(stored(batch.positionAfter(half)))).values);
    }
    expect(numbers(values)).toEqual(upTo(6100));
    expect(await reader.discover({ known: new Map(splits.map((s) => [s.id, s])), parallelism: 8 })).toEqual([]);
  });

  test("it resumes after an _id of any type, and reads planned ranges", async () => {
    const { discover, read, reader } = await open(mixedIds(20));
    const [split] = await discover(4);
    const { values, batches } = await read(split.position);
    for (const count of upTo(21)) {
      expect((await read(batches[0].positionAfter(count))).values).toEqual(values.slice(count));
    }
    const planned = [];
    for (let plan = { position: split.position, finished: false }; !plan.finished; ) {
      const from = plan.position;
      plan = stored(await reader.latest({ ...split, position: from }, 7));
      planned.push((await read(from, { until: plan.position })).values);
    }
    expect(planned).toEqual([values.slice(0, 7), values.slice(7, 14), values.slice(14)]);
  });

  test("a filter and projection apply, and a document that doesn't fit the schema is a failure", async () => {
    const documents = upTo(5).map((_id) => ({ _id, n: _id === 3 ? "three" : _id, more: 1 }));
    const options = { filter: { _id: { $gt: 1 } }, projection: { n: 1 }, schema: z.looseObject({ n: z.number() }) };
    const { discover, read, target } = await open(documents, options);
    const { values, failures, position } = await read((await discover())[0].position);
    expect(values).toEqual([2, 4].map((n) => ({ _id: n, n })));
    expect(failures).toMatchObject([
      { origin: { collection: `${target.database}.rows`, id: "3" }, input: { _id: 3, n: "three" } },
    ]);
    expect((await read(position)).values).toEqual([]);
  });

  test('documents are plain data, or with types: "bson" can be copied exactly', async () => {
    const [_id, uuid, big] = [new ObjectId(), new UUID(), -7210194211959421178n];
    const rest = {
      price: new Decimal128("0.10"),
      bytes: new Binary(Buffer.of(1)),
      stamp: new Timestamp({ t: 1, i: 2 }),
    };
    const row = { _id, uuid, big, small: [Long.ONE, new Double(1)], at: new Date(1), pattern: /a/i, ...rest };
    const { discover, read, rows, target } = await open([row]);
    const [{ position }] = await discover();
    expect(stored((await read(position)).values)).toEqual([
      {
        ...{ _id: String(_id), uuid: String(uuid), big, small: [1, 1], at: new Date(1), price: "0.10" },
        ...{ pattern: { pattern: "a", options: "i" }, bytes: Uint8Array.of(1), stamp: { t: 1, i: 2 } },
      },
    ]);
    const exact = await (await openSource(fromMongo({ ...target, types: "bson" }))).read(position);
    await (await openSink({ ...target, collection: "copy" })).write(exact.values);
    const options = { projection: { _version: 0 }, promoteValues: false };
    const copy = await mongo.client.db(target.database).collection("copy").findOne({}, options);
    expect(BSON.serialize(copy)).toEqual(BSON.serialize(await rows.findOne({}, options)));
  });

  test("a collection that is missing, or dropped or replaced while it is read, is an error", async () => {
    const { discover, read, reader, rows } = await open([{ _id: 1 }]);
    const [split] = await discover();
    const reading = reader.read(split);
    await reading.next();
    await rows.drop();
    await expect(reading.next()).rejects.toMatchObject({ code: "MONGO_NO_SUCH_COLLECTION" });
    await expect(discover()).rejects.toThrow("There is no collection");
    await rows.insertOne({});
    await expect(read(split.position)).rejects.toMatchObject({ code: "MONGO_COLLECTION_REPLACED" });
  });

  test("a range position of format 1 is read, and one of a later format refused", async () => {
    const { discover, read } = await open(upTo(9).map((n) => ({ _id: n, n })));
    const { range } = JSON.parse(readFileSync(new URL("fixtures/positions-1.json", import.meta.url), "utf8"));
    const { collection } = (await discover())[0].position;
    expect(numbers((await read({ ...range, collection })).values)).toEqual([3, 4]);
    await expect(read({ version: 2 })).rejects.toMatchObject({ code: "NEWER_FORMAT" });
  });
}
