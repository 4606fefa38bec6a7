// Each test does what an error says, and tries again.
import { createHash } from "node:crypto";
import { fromValues, pipeline, run } from "millrace";
import { fromMongo, fromMongoChanges, toMongo } from "millrace/mongodb";
import { expect, test } from "vitest";
import { AWKWARD_INPUTS, failing } from "../../support/awkward-inputs.js";
import { connectorContext } from "../../support/connector.js";
import { project } from "../../support/project.js";
import { openSink, openSource } from "./drive.js";

export function adviceCases(mongo) {
  /** A database, and runs of one job that share their state. */
  function place() {
    const [db, state, { log }] = [mongo.client.db(mongo.database()), project(), connectorContext()];
    const at = (collection) => ({ url: mongo.url, database: db.databaseName, collection });
    const finish = (build, options = {}) => run(pipeline("job", build), { state, log, ...options }).done;
    const rows = () =>
      db
        .collection("out")
        .find({}, { projection: { _id: 0, _version: 0 } })
        .toArray();
    return { db, at, finish, rows };
  }

  test.each([
    [
      "a unique index",
      (db) => db.collection("out").createIndex({ n: 1 }, { unique: true }),
      (db) => db.collection("out").dropIndexes(),
      "indexes or validator",
    ],
    [
      "a validator",
      (db) => db.createCollection("out", { validator: { n: 2 } }),
      (db) => db.command({ collMod: "out", validator: {} }),
      "indexes or validator",
    ],
    [
      "a view",
      (db) => db.createCollection("out", { viewOn: "other" }),
      (db) => db.dropCollection("out"),
      "put that right",
    ],
  ])("once %s is out of the way, the next run writes each document once", async (_, obstruct, clear, advice) => {
    const { db, at, finish, rows } = place();
    const build = (p) => p.read(fromValues([{ n: 1 }, { n: 1 }, { n: 2 }])).write(toMongo(at("out")));
    await obstruct(db);
    await expect(finish(build)).rejects.toThrow(advice);
    await clear(db);
    await finish(build);
    expect((await rows()).map(({ n }) => n).sort()).toEqual([1, 1, 2]);
  });

  test("a collection that is missing is read once it is made, and with fresh one that took its place", async () => {
    const { db, at, finish, rows } = place();
    const build = (p) =>
      p
        .read(fromMongo(at("in")))
        .map(({ text }) => (text === "new" ? { text } : expect.unreachable()))
        .write(toMongo(at("out")));
    await expect(finish(build)).rejects.toThrow("check the names, or create it");
    await db.collection("in").insertOne({ text: "old" });
    await expect(finish(build)).rejects.toMatchObject({ code: "STEP_FAILED" });
    await db.dropCollection("in");
    await db.collection("in").insertOne({ text: "new" });
    await expect(finish(build)).rejects.toThrow(/pass --fresh, .* may be repeated/);
    await finish(build, { fresh: true });
    expect(await rows()).toEqual([{ text: "new" }]);
  });

  test.each([
    ["has no image", false, 1, '"whenAvailable"', { fullDocumentBeforeChange: "whenAvailable" }, ["update", "delete"]],
    ["is too large", true, 9e6, 'to "off"', { fullDocument: "off" }, ["update", "delete"]],
    [
      "is too large",
      true,
      9e6,
      "with filter",
      { fullDocumentBeforeChange: "required", filter: { operationType: "delete" } },
      ["delete"],
    ],
  ])("%# a change that %s is passed with other options", async (_, enabled, size, advice, options, expected) => {
    const { db, at } = place();
    const rows = await db.createCollection("in", { changeStreamPreAndPostImages: { enabled } });
    await rows.insertOne({ _id: 1, text: "x".repeat(size) });
    const strict = await openSource(
      fromMongoChanges({ ...at("in"), fullDocument: "required", fullDocumentBeforeChange: "required" }),
    );
    const [{ position }] = await strict.discover();
    await rows.updateOne({ _id: 1 }, { $set: { n: 1 } });
    await rows.deleteOne({ _id: 1 });
    await expect(strict.read(position)).rejects.toThrow(advice);
    const { read } = await openSource(fromMongoChanges({ ...at("in"), ...options }));
    const { values } = await read(position, { count: expected.length });
    expect(values.map(({ operation }) => operation)).toEqual(expected);
  });

  test("a projection keeps _id, and a map drops it", async () => {
    const { db, at, finish, rows } = place();
    await db.collection("in").insertOne({ a: 1, b: 2 });
    expect(() => fromMongo({ ...at("in"), projection: { _id: 0, a: 1 } })).toThrow("drop it in a map");
    const source = fromMongo({ ...at("in"), projection: { a: 1 } });
    await finish((p) =>
      p
        .read(source)
        .map(({ _id, ...rest }) => rest)
        .write(toMongo(at("out"))),
    );
    expect(await rows()).toEqual([{ a: 1 }]);
  });

  test("each element that can't be a document is stored once it is changed as its error says", async () => {
    const long = "i".repeat(9000);
    const cases = [
      [{ n: 2n ** 70n }, "store it as text", { n: String(2n ** 70n) }],
      [{ at: new Date(Number.NaN) }, "use null", { at: null }],
      [{ url: new URL("ws://127.0.0.1") }, "turn it into plain data", { url: "ws://127.0.0.1/" }],
      [{ map: new Map([[1, 2]]) }, "use strings", { map: { 1: 2 } }],
      ["text", "wrap it, as in { value }", { value: "text" }],
      [{ $set: 1 }, "rename or nest it", { nested: { $set: 1 } }],
      [{ _version: 3 }, "rename it", { version: 3 }],
      [{ _id: [1] }, "use text or an object", { _id: { items: [1] } }],
      [{ _id: { $a: 1 } }, "rename that field", { _id: { a: 1 } }],
      [{ _id: long }, "use a hash of it", { _id: createHash("sha256").update(long).digest("hex") }],
    ] as const;
    const { db, at } = place();
    const { write, failures } = await openSink(at("out"));
    expect(await write(cases.flatMap(([bad, , good]) => [bad, good]))).toEqual([]);
    expect(failures.map(({ error }) => error.message)).toEqual(
      cases.map(([, advice]) => expect.stringContaining(advice)),
    );
    expect(await db.collection("out").find().toArray()).toMatchObject(cases.map(([, , good]) => good));
  });

  test("each dead letter is written once, whatever it holds", async () => {
    const { at, finish, rows } = place();
    await finish((p) => failing(p, AWKWARD_INPUTS).write(toMongo(at("out"))));
    const letters = await rows();
    expect(letters.map(({ step }) => step)).toEqual(AWKWARD_INPUTS.map(() => "refuse"));
    expect(letters.flatMap(({ input }) => input.text?.length ?? []).sort()).toEqual([2e6, 2001]);
  });

  test("a dead letter that a validator refuses stops the job, and is written once that is changed", async () => {
    const { db, at, finish, rows } = place();
    const build = (p) => failing(p, [1, 2]).write(toMongo(at("out")));
    await db.createCollection("out", { validator: { input: 2 } });
    await expect(finish(build)).rejects.toThrow("indexes or validator");
    await db.command({ collMod: "out", validator: {} });
    await finish(build);
    expect((await rows()).map(({ input }) => input).sort()).toEqual([1, 2]);
  });
}
