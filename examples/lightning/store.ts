import { randomUUID } from "node:crypto";
import { type RouteContext, type Sink, toTable } from "millrace";
import { toMongo } from "millrace/mongodb";
import type { MongoClient } from "mongodb";
import type { Lightning } from "./lightning.js";
import type { Options } from "./options.js";

/** Ids sort by time. So the key's own index serves the order, the filter by time and the paging. */
export const idPrefix = (timestamp: number): string => String(timestamp).padStart(16, "0");
export const withId = (report: Lightning) => ({ id: `${idPrefix(report.timestamp)}-${randomUUID()}`, ...report });

/** Rows that are sorted by a key, of which `from` is included and `to` is not. */
interface Rows<Row, Key> {
  sink: Sink<Row>;
  newestFirst(range: { from: Key; to?: Key; limit?: number }, context: RouteContext<unknown>): AsyncIterable<unknown>;
}

const inTable = <Row, Key>(name: string, key: (row: Row) => Key): Rows<Row, Key> => ({
  sink: toTable(name, { key }),
  async *newestFirst(range, { table }) {
    for await (const { value } of table(name).range({ ...range, reverse: true })) yield value;
  },
});

function inMongo<Row, Key>(
  at: { url: string; database: string; collection: string },
  id: (row: Row) => Key,
): Rows<Row, Key> {
  let connecting: Promise<MongoClient> | undefined;
  const connect = async (closed: AbortSignal) => {
    const { MongoClient } = await import("mongodb");
    const client = new MongoClient(at.url, { useBigInt64: true });
    closed.addEventListener("abort", () => client.close());
    return client;
  };
  return {
    sink: toMongo({ ...at, id }),
    async *newestFirst({ from, to, limit }, { closed }) {
      connecting ??= connect(closed);
      const rows = (await connecting).db(at.database).collection(at.collection);
      const _id: object = to === undefined ? { $gte: from } : { $gte: from, $lt: to };
      yield* rows.find({ _id }, { sort: { _id: -1 }, projection: { _id: 0, _version: 0 }, limit, batchSize: 1000 });
    },
  };
}

/** MongoDB if it has an address, or else tables in the job's own state. */
export function openStore({ host, database, collection }: Options["mongo"]) {
  const rows = <Row, Key>(name: keyof typeof collection, key: (row: Row) => Key) =>
    host ? inMongo({ url: host, database, collection: collection[name] }, key) : inTable(name, key);
  return {
    lightnings: rows("lightnings", (row: { id: string }) => row.id),
    strikes: rows("strikes", (row: { from: number }) => row.from),
  };
}
export type Store = ReturnType<typeof openStore>;
