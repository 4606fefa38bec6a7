import type { ChangeStream, ChangeStreamOptions, Document } from "mongodb";
import { MillraceError } from "../../base/errors.js";
import type { Connection } from "./connection.js";
import { codeOf } from "./error-codes.js";
import { EXACT } from "./payload.js";

/** A stored format: a place in the oplog. It is the server's time until the stream has given a resume token. */
export interface ChangePosition {
  readonly version: 1;
  /** The database or collection that is watched. */
  readonly namespace: string;
  /** The id of the replica set, if the user may read it. */
  readonly replicaSet?: string;
  readonly at?: { readonly t: number; readonly i: number };
  /** The BSON of the token, in base64. */
  readonly token?: string;
}

export interface Watch {
  readonly namespace: string;
  readonly collection: string | undefined;
  readonly stages: Document[];
  readonly options: Pick<ChangeStreamOptions, "fullDocument" | "fullDocumentBeforeChange">;
}

const BATCH_EVENTS = 2000;

/** The position just after the server's last write. */
export async function presentPosition(connection: Connection, namespace: string): Promise<ChangePosition> {
  const { operationTime } = await connection.retry(() => connection.db.command({ ping: 1 }));
  if (!operationTime) {
    throw new MillraceError(
      "MONGO_NO_REPLICA_SET",
      "This MongoDB is a standalone server, which has no change streams; run it as a replica set, even of one member.",
    );
  }
  const replicaSet = await replicaSetId(connection);
  return { version: 1, namespace, replicaSet, at: { t: operationTime.t, i: operationTime.i + 1 } };
}

/** A young replica set takes a token from before its birth without complaint, so only its id shows that it is another. */
export function replicaSetId(connection: Connection): Promise<string | undefined> {
  return connection.retry(async () => {
    try {
      const { config } = await connection.client.db("admin").command({ replSetGetConfig: 1 });
      return config.settings?.replicaSetId?.toString();
    } catch (error) {
      // Unauthorized, CommandNotFound (mongos), NoReplicationEnabled, CommandNotSupported, AtlasError.
      if ([13, 59, 76, 115, 8000].includes(codeOf(error) ?? 0)) return undefined;
      throw error;
    }
  });
}

/** A change stream that can be opened again where it left off. */
export class ChangeFeed {
  private stream: ChangeStream<Document, Document> | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly watch: Watch,
    public position: ChangePosition,
  ) {}

  /** The next events, or none if the server has had none for `wait` ms. After an error, `position` has not moved. */
  async next(limit = BATCH_EVENTS, wait = 500): Promise<Document[]> {
    this.stream ??= this.open(wait);
    const { stream } = this;
    const events: Document[] = [];
    try {
      do {
        const event = await stream.tryNext();
        if (event) events.push(event);
      } while (stream.bufferedCount() > 0 && events.length < Math.min(limit, BATCH_EVENTS));
    } catch (error) {
      await this.close();
      throw error;
    }
    // With no event the token still moves, so a quiet collection doesn't fall off the end of a busy oplog.
    const token = events.at(-1)?._id ?? stream.resumeToken;
    if (token) this.position = this.after(token);
    // A drop or rename ends the server's stream with an "invalidate". A new one goes on from there.
    if (stream.closed || events.at(-1)?.operationType === "invalidate") await this.close();
    return events;
  }

  after(token: Document): ChangePosition {
    const { version, namespace, replicaSet } = this.position;
    return {
      version,
      namespace,
      replicaSet,
      token: Buffer.from(this.connection.bson.serialize(token)).toString("base64"),
    };
  }

  tokenOf({ token }: ChangePosition): Document | undefined {
    return token === undefined ? undefined : this.connection.bson.deserialize(Buffer.from(token, "base64"));
  }

  async close(): Promise<void> {
    const { stream } = this;
    this.stream = undefined;
    await stream?.close().catch(() => {});
  }

  private open(wait: number): ChangeStream<Document, Document> {
    const { db, bson } = this.connection;
    const { collection, stages, options } = this.watch;
    const { at } = this.position;
    return (collection === undefined ? db : db.collection(collection)).watch<Document, Document>(stages, {
      ...options,
      ...EXACT,
      ...(at ? { startAtOperationTime: new bson.Timestamp(at) } : { startAfter: this.tokenOf(this.position) }),
      // The driver would fail the whole stream at one bad string, and again at every restart.
      enableUtf8Validation: false,
      batchSize: BATCH_EVENTS,
      maxAwaitTimeMS: wait,
    });
  }
}
