import { inspect } from "node:util";
import { fromMongo, fromMongoChanges, toMongo } from "millrace/mongodb";
import { expect, test } from "vitest";
import { freePort } from "../../../scripts/services/free-port.mjs";
import { openSink } from "./drive.js";

const target = { url: "mongodb://127.0.0.1", database: "db", collection: "rows" };

test.each([
  [toMongo, { url: "127.0.0.1:27017" }, "must be like mongodb://"],
  [toMongo, { url: "mongodb://user:12/secret@127.0.0.1" }, "percent-encoded"],
  [toMongo, { url: "mongodb://user:sec@secret@127.0.0.1" }, "percent-encoded"],
  [toMongo, { url: "mongodb://user:secret" }, "percent-encoded"],
  [toMongo, { database: "a.b" }, "The database of toMongo"],
  [toMongo, { collection: "$cmd" }, "The collection of toMongo"],
  [toMongo, { collection: undefined }, "The collection of toMongo"],
  [toMongo, { id: "from" }, "must be a function"],
  [fromMongo, { query: {} }, 'no option "query"'],
  [fromMongo, { projection: { _id: 0 } }, "must keep _id"],
  [fromMongo, { filter: [] }, "query language"],
  [fromMongoChanges, { start: "earliest" }, 'unless it is "latest"'],
  [fromMongoChanges, { schema: {} }, "Standard Schema"],
])("a bad option is refused when the pipeline is built (%#)", (connector, options, message) => {
  const build = () => connector({ ...target, ...options });
  expect(build).toThrow(message);
  expect(build).not.toThrow("secret");
});

test("a description has the hosts and the namespace, and no secret", () => {
  const url = "mongodb://user:secret@127.0.0.1:1,[::1]:2/admin?tlsCertificateKeyFilePassword=secret";
  for (const connector of [toMongo, fromMongo, fromMongoChanges]) {
    expect(connector({ ...target, url }).description).toBe("127.0.0.1:1,[::1]:2/db.rows");
  }
});

test.each([
  ["serverSelectionTimeoutMS=200", { code: "MONGO_UNREACHABLE", kind: "transient" }, /127\.0\.0\.1:\d+\/db\.rows/],
  ["nonsense=1", { code: "BAD_OPTION" }, /unsupported option/],
])("a url with no server and ?%s gives the cause, and no secret", async (query, expected, cause) => {
  const url = `mongodb://user:secret@127.0.0.1:${await freePort()}/?${query}`;
  const error = await openSink({ ...target, url }).catch((thrown) => thrown);
  expect(error).toMatchObject({ ...expected, message: expect.stringMatching(cause) });
  expect(inspect(error, { depth: 9 })).not.toContain("secret");
});
