import type { Document } from "mongodb";
import { MillraceError, show } from "../../base/errors.js";
import type {
  BadRecord,
  Discovery,
  Origin,
  SourceBatch,
  SourceContext,
  SourceReader,
  Split,
} from "../../graph/source.js";
import { type MongoChange, timeOf, toChange } from "./change.js";
import { ChangeFeed, type ChangePosition, presentPosition, replicaSetId, type Watch } from "./change-feed.js";
import type { Connection } from "./connection.js";
import { codeOf, isHistoryLost } from "./error-codes.js";
import { unknownVersion } from "./payload.js";
import { type DocumentReader, toPlain } from "./plain-data.js";

export interface ChangeSettings<T> extends Watch {
  /** Epoch milliseconds, or undefined for the present. */
  readonly start: number | undefined;
  readonly onLostHistory: "fail" | "skip";
  readonly documents: DocumentReader<T>;
}

type Batch<T> = SourceBatch<MongoChange<T>, ChangePosition>;

/** By the server's code. The event is in the oplog for good, so only other options can get the stream past it. */
const EVENT_ADVICE: Readonly<Record<number, string>> = {
  // NoMatchingDocument
  47: 'the images of a change can\'t be made later, so set "whenAvailable" in place of "required"',
  // BSONObjectTooLarge
  10334:
    'an event has over 16 MB, so set fullDocument and fullDocumentBeforeChange to "off", or leave it out with filter',
};

export class ChangeReader<T> implements SourceReader<MongoChange<T>, ChangePosition> {
  constructor(
    private readonly connection: Connection,
    private readonly settings: ChangeSettings<T>,
    private readonly context: SourceContext,
  ) {}

  /** The start is fixed here, so the first checkpoint holds it and a crash before the first event loses nothing. */
  async discover({ known }: Discovery<ChangePosition>): Promise<Split<ChangePosition>[]> {
    if (known.size > 0) return [];
    const { namespace, start } = this.settings;
    const present = await presentPosition(this.connection, namespace);
    const at = start === undefined ? present.at : { t: Math.floor(start / 1000), i: 1 };
    return [{ id: "changes", position: { ...present, at } }];
  }

  async *read({ position }: Split<ChangePosition>, until?: ChangePosition): AsyncGenerator<Batch<T>> {
    if (until && (until.token === undefined || until.token === position.token)) return;
    const feed = new ChangeFeed(this.connection, this.settings, position);
    // The `_data` of tokens sorts in the order of the stream.
    const end: string | undefined = until && feed.tokenOf(until)?._data;
    try {
      await this.check(feed);
      for (;;) {
        const start = feed.position;
        const events = await this.next(feed);
        if (!events) {
          yield { values: [], position: feed.position, behind: true };
        } else if (until && end && feed.tokenOf(feed.position)?._data >= end) {
          const within = events.filter((event) => event._id._data <= end);
          yield { ...this.decode(within, feed, start), position: until };
          return;
        } else {
          yield this.decode(events, feed, start);
        }
      }
    } finally {
      // With the server away, closing a cursor waits for it; closing the client doesn't.
      if (!this.context.signal.aborted) await feed.close();
    }
  }

  async latest(
    { position }: Split<ChangePosition>,
    maxRecords: number,
  ): Promise<{ position: ChangePosition; behind: boolean; finished: boolean }> {
    const feed = new ChangeFeed(this.connection, this.settings, position);
    try {
      await this.check(feed);
      let left = Math.max(1, maxRecords);
      while (left > 0) {
        const events = await this.next(feed, left, 10);
        if (events?.length === 0) break;
        left -= events?.length ?? 0;
      }
      return { position: feed.position, behind: left <= 0, finished: false };
    } finally {
      if (!this.context.signal.aborted) await feed.close();
    }
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  /** Undefined after a fault that has been dealt with. */
  private async next(feed: ChangeFeed, limit?: number, wait?: number): Promise<Document[] | undefined> {
    try {
      return await this.connection.attempt(() => feed.next(limit, wait));
    } catch (error) {
      if (isHistoryLost(error)) await this.lost(feed, "the oplog no longer holds its position");
      else await this.connection.backOff(error, EVENT_ADVICE[codeOf(error) ?? 0]);
      await this.check(feed);
      return undefined;
    }
  }

  private async check(feed: ChangeFeed): Promise<void> {
    const { version, namespace, replicaSet } = feed.position;
    if (version !== 1) throw unknownVersion("position", version);
    if (namespace !== this.settings.namespace) return this.lost(feed, `its position is one in ${namespace}`);
    const present = replicaSet && (await replicaSetId(this.connection));
    if (present && present !== replicaSet) await this.lost(feed, "its position is one in another replica set");
  }

  private async lost(feed: ChangeFeed, cause: string): Promise<void> {
    const { namespace, onLostHistory } = this.settings;
    const facts = `Step ${show(this.context.step)} has lost changes of ${namespace}: ${cause}`;
    if (onLostHistory === "fail") {
      throw new MillraceError(
        "MONGO_HISTORY_LOST",
        `${facts}. To go on from now without them, set onLostHistory: "skip". If you read the data again with fromMongo, do so once the job runs, or the changes in between are missed too.`,
      );
    }
    this.context.log.warn(`${facts}. It goes on from now.`);
    feed.position = await presentPosition(this.connection, namespace);
  }

  private decode(events: Document[], feed: ChangeFeed, start: ChangePosition): Batch<T> {
    const values: MongoChange<T>[] = [];
    const good: Document[] = [];
    const failures: BadRecord[] = [];
    for (const event of events) {
      if (event.operationType === "invalidate") continue;
      try {
        values.push(toChange(event, this.settings.documents));
        good.push(event);
      } catch (error) {
        failures.push({ error, origin: originOf(event), input: toPlain(event) });
      }
    }
    return {
      values,
      failures,
      position: feed.position,
      timestamps: good.map(timeOf),
      // Only an empty answer shows that nothing more is waiting.
      behind: events.length > 0,
      origin: (index) => originOf(good[index]),
      positionAfter: (count) => (count === 0 ? start : feed.after(good[count - 1]._id)),
    };
  }
}

function originOf({ ns, documentKey }: Document): Origin {
  return {
    collection: [ns?.db, ns?.coll].filter(Boolean).join("."),
    id: documentKey && show(toPlain(documentKey._id)),
  };
}
