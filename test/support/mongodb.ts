import { randomUUID } from "node:crypto";
import { MongoClient } from "mongodb";
import { afterAll, beforeAll, describe } from "vitest";
import { missingMongoTool } from "../../scripts/services/mongod-binary.mjs";
import { type Mongo, type MongoOptions, startMongo } from "../../scripts/services/mongodb.mjs";

const missing = missingMongoTool();

/**
 * `describe` for tests that need MongoDB. Where there is none they are skipped, except in CI, where that fails. Pass
 * `own` for a suite that starts a server whatever MILLRACE_TEST_MONGO says.
 */
export function describeMongo(name: string, body: () => void, { own = false } = {}): void {
  const lacking = own || !process.env.MILLRACE_TEST_MONGO ? missing : undefined;
  if (lacking && process.env.CI === "true") throw new Error(`"${name}" needs ${lacking}, which is not on the PATH.`);
  if (lacking) console.warn(`Skipping "${name}": it needs ${lacking}, which is not on the PATH.`);
  describe.skipIf(lacking)(name, body);
}

/**
 * A server for the enclosing suite: the replica set at MILLRACE_TEST_MONGO, or its own. With `options` it is always its
 * own, so the suite may restart it. Read the fields in a test or hook.
 */
export function useMongo(options?: MongoOptions) {
  const databases = [] as string[];
  const mongo = {
    url: (options ? undefined : process.env.MILLRACE_TEST_MONGO) ?? "",
    server: undefined as unknown as Mongo,
    client: undefined as unknown as MongoClient,
    /** A database name that no other test has. On a shared server, it is dropped after the suite. */
    database(): string {
      databases.push(`millrace_${randomUUID().slice(0, 8)}`);
      return databases[databases.length - 1];
    },
  };
  beforeAll(async () => {
    if (!mongo.url) {
      mongo.server = await startMongo(options);
      mongo.url = mongo.server.url;
    }
    mongo.client = await new MongoClient(mongo.url).connect();
  });
  afterAll(async () => {
    if (!mongo.server) await Promise.all(databases.map((name) => mongo.client?.db(name).dropDatabase()));
    await mongo.client?.close();
    await mongo.server?.stop();
  });
  return mongo;
}
