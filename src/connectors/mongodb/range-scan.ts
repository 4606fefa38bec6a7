import type { Document } from "mongodb";
import { MillraceError } from "../../base/errors.js";
import type { Connection } from "./connection.js";
import { EXACT } from "./payload.js";

/** A stored format: what is left of a range. Each bound is the BSON of `{ _id }`, in base64; none means open. */
export interface RangePosition {
  readonly version: 1;
  /** The collection's UUID. Another collection of the same name has another. */
  readonly collection: string;
  readonly from?: string;
  /** True if `from` itself has been read. */
  readonly after?: boolean;
  /** Exclusive. */
  readonly to?: string;
  readonly done?: boolean;
}

const PAGE_DOCUMENTS = 2000;
const SAMPLES_PER_RANGE = 32;

/**
 * Reads ranges of the `_id` index. It uses the index bounds `min` and `max`, because `$gt` and `$lt` match only values
 * of their operand's type, and would skip the ids of every other. Each page is a query of its own, so there is no
 * cursor to time out while the job is busy.
 */
export class RangeScan {
  constructor(
    private readonly connection: Connection,
    private readonly collection: string,
    private readonly filter: Document,
    private readonly projection: Document | undefined,
  ) {}

  async identity(): Promise<string> {
    const { connection, collection: name } = this;
    const info = await connection.retry(() => connection.db.listCollections({ name }, { nameOnly: false }).next());
    if (info?.type === "collection") return String(info.info?.uuid);
    throw new MillraceError(
      "MONGO_NO_SUCH_COLLECTION",
      info
        ? `${connection.db.databaseName}.${name} is a ${info.type}, with no _id index to read by; name a plain collection.`
        : `There is no collection ${connection.db.databaseName}.${name}; check the names, or create it.`,
    );
  }

  /** Up to `ranges - 1` rising bounds, with about as many documents between each two. */
  async bounds(ranges: number): Promise<string[]> {
    const { connection } = this;
    const collection = connection.db.collection(this.collection);
    const count = await connection.retry(() => collection.estimatedDocumentCount());
    const wanted = Math.min(ranges, Math.ceil(count / PAGE_DOCUMENTS));
    if (wanted <= 1) return [];
    // The server sorts, since only it knows the order of mixed types under the collection's collation.
    const stages = [
      { $sample: { size: wanted * SAMPLES_PER_RANGE } },
      { $group: { _id: "$_id" } },
      { $sort: { _id: 1 } },
    ];
    const sample = await connection.retry(() => collection.aggregate(stages, EXACT).toArray());
    const picks = Array.from({ length: wanted - 1 }, (_, i) => sample[Math.floor((sample.length * (i + 1)) / wanted)]);
    return [...new Set(picks)].filter(Boolean).map(({ _id }) => this.toBound(_id));
  }

  /** The next documents, undecoded. It is empty only at the end of the range. */
  page(position: RangePosition): Promise<Uint8Array[]> {
    return this.find(position, { limit: PAGE_DOCUMENTS, batchSize: PAGE_DOCUMENTS, projection: this.projection });
  }

  /** The position `count` documents on. */
  async skip(position: RangePosition, count: number): Promise<RangePosition> {
    const [next] = await this.find(position, { skip: count, limit: 1, projection: { _id: 1 } });
    return next ? { ...position, from: this.toBound(this.idOf(next)), after: false } : { ...position, done: true };
  }

  after(position: RangePosition, document: Uint8Array): RangePosition {
    return { ...position, from: this.toBound(this.idOf(document)), after: true };
  }

  /** It works for a document whose other fields are not valid UTF-8. */
  idOf(document: Uint8Array): unknown {
    return this.connection.bson.deserialize(document, { ...EXACT, validation: { utf8: false } })._id;
  }

  private toBound(_id: unknown): string {
    return Buffer.from(this.connection.bson.serialize({ _id })).toString("base64");
  }

  private async find({ from, after, to, done }: RangePosition, options: Document): Promise<Uint8Array[]> {
    const { bson } = this.connection;
    if (done || (from ?? this.toBound(new bson.MinKey())) === to) return [];
    const [min, max] = [from, to].map((bound) => bound && bson.deserialize(Buffer.from(bound, "base64"), EXACT));
    const unread = min && after ? { _id: { $ne: min._id } } : {};
    const top = new bson.MaxKey();
    const found = from === this.toBound(top) ? [] : await this.query([unread], { ...options, min, max });
    // Given only `min`, the server stops short of MaxKey, which is a legal `_id` too.
    return found.length === 0 && min && !max ? this.query([unread, { _id: top }], options) : found;
  }

  private async query(conditions: Document[], options: Document): Promise<Uint8Array[]> {
    const { db } = this.connection;
    const settings = Object.entries({ ...options, readConcern: db.readConcern?.toJSON() });
    const command = {
      find: this.collection,
      filter: { $and: [...conditions, this.filter] },
      hint: { _id: 1 },
      sort: { _id: 1 },
      singleBatch: true,
      ...Object.fromEntries(settings.filter(([, value]) => value !== undefined)),
    };
    const reply = await this.connection.retry(() =>
      db.command(command, { fieldsAsRaw: { firstBatch: true }, readPreference: db.readPreference }),
    );
    return reply.cursor.firstBatch;
  }
}
