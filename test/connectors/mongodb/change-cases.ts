import { fromMongoChanges } from "millrace/mongodb";
import { expect, test } from "vitest";
import { z } from "zod";
import { openSource, stored } from "./drive.js";

const ids = (result) => result.values.map((change) => change.id);
const documents = (...numbers) => numbers.map((_id) => ({ _id }));

export function changeCases(mongo) {
  async function open(options = {}, creation = {}) {
    const target = { url: mongo.url, database: mongo.database(), collection: "rows" };
    const db = mongo.client.db(target.database);
    const rows = await db.createCollection("rows", creation);
    await rows.insertOne({ _id: "earlier" });
    const source = await openSource(fromMongoChanges({ ...target, ...options }));
    const [{ position: start }] = await source.discover();
    return { ...source, db, rows, target, start };
  }

  test("changes come in order from the moment of discovery, with their times", async () => {
    const { rows, read, start, target } = await open(
      { fullDocument: "required", fullDocumentBeforeChange: "whenAvailable" },
      { changeStreamPreAndPostImages: { enabled: true } },
    );
    const big = 2n ** 60n + 1n;
    await rows.insertOne({ _id: 1, a: big });
    await rows.updateOne({ _id: 1 }, { $set: { b: 2 }, $unset: { a: 1 } });
    await rows.deleteOne({ _id: 1 });
    const { values, batches } = await read(start, { count: 3 });
    const [at, first, second] = [
      { database: target.database, collection: "rows", id: 1 },
      { _id: 1, a: big },
      { _id: 1, b: 2 },
    ];
    const update = { updatedFields: { b: 2 }, removedFields: ["a"], truncatedArrays: [] };
    expect(stored(values)).toEqual([
      { operation: "insert", ...at, document: first },
      { operation: "update", ...at, document: second, before: first, update },
      { operation: "delete", ...at, before: second },
    ]);
    expect(batches.flatMap((batch) => batch.timestamps)[0]).toBeGreaterThanOrEqual((start.at.t - 1) * 1000);
  });

  test("a new reader resumes from any token, inside a transaction too", async () => {
    const { rows, read, start, target } = await open();
    await mongo.client.withSession((session) =>
      session.withTransaction(() => rows.insertMany(documents(1, 2, 3), { session })),
    );
    const { batches, position } = await read(start, { count: 3 });
    await rows.insertOne({ _id: 4 });
    const restarted = await openSource(fromMongoChanges(target));
    const inside = stored(batches.find((batch) => batch.values.length > 0).positionAfter(1));
    expect(ids(await restarted.read(inside, { count: 3 }))).toEqual([2, 3, 4]);
    expect(ids(await restarted.read(position, { count: 1 }))).toEqual([4]);
  });

  test("a quiet collection is caught up, and its position still follows the oplog", async () => {
    const { db, reader, start } = await open();
    const tokens = new Set();
    for await (const batch of reader.read({ position: start })) {
      expect(batch).toMatchObject({ values: [], behind: false });
      if (batch.position.token && tokens.add(batch.position.token).size === 2) break;
      await db.collection("other").insertOne({});
    }
  });

  test.each([
    [undefined, ["drop", "insert", "rename", "insert"]],
    [{ operationType: "insert" }, ["insert", "insert"]],
  ])("it reads on after a drop and a rename, with the filter %j", async (filter, expected) => {
    const { rows, read, start } = await open({ filter });
    await rows.drop();
    await rows.insertOne({ _id: 1 });
    await rows.rename("old");
    await rows.insertOne({ _id: 2 });
    const { values } = await read(start, { count: expected.length });
    expect(values.map((change) => change.operation)).toEqual(expected);
  });

  test("a database can be watched from a time, and a change that doesn't fit the schema is a failure", async () => {
    const options = { collection: undefined, start: new Date(Date.now() - 1), schema: z.object({ _id: z.number() }) };
    const { db, read, start } = await open(options);
    await db.collection("other").insertOne({ _id: 1 });
    const { values, failures } = await read(start, { count: 1 });
    expect(values).toMatchObject([{ collection: "other", document: { _id: 1 } }]);
    expect(failures).toMatchObject([{ origin: { id: '"earlier"' }, input: { fullDocument: { _id: "earlier" } } }]);
  });

  test("planned ranges hold each change once, however often they are read", async () => {
    const { rows, read, reader, start } = await open();
    await rows.insertMany(documents(1, 2, 3, 4, 5), { writeConcern: { w: "majority" } });
    const first = stored(await reader.latest({ position: start }, 3));
    const second = stored(await reader.latest({ position: first.position }, 3));
    await rows.insertOne({ _id: 6 });
    expect([first.behind, second.behind]).toEqual([true, false]);
    expect(ids(await read(start, { until: first.position }))).toEqual([1, 2, 3]);
    expect(ids(await read(first.position, { until: second.position }))).toEqual([4, 5]);
    expect(ids(await read(second.position, { count: 1 }))).toEqual([6]);
  });

  test("a position in another collection, or of a later format, is refused", async () => {
    const { read, start } = await open();
    await expect(read({ ...start, namespace: "a.b" })).rejects.toThrow("its position is one in a.b");
    await expect(read({ version: 2 })).rejects.toMatchObject({ code: "NEWER_FORMAT" });
  });
}
