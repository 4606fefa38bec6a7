import type { Document } from "mongodb";
import { MillraceError, usageError } from "../../base/errors.js";
import type { OutboxEntry, Publisher, PublisherContext, Rejection } from "../../graph/sink.js";
import type { Connection } from "./connection.js";
import { unmark } from "./document.js";
import { isRejection } from "./error-codes.js";
import { markerUpdate, readMarker } from "./marker.js";
import { EXACT, readPayload } from "./payload.js";
import { toPlain } from "./plain-data.js";
import { upsert, type Version } from "./upsert.js";

/** A command may have 16 MB. This leaves room for each `_id` to be sent twice, and for the operators around it. */
const BULK_BYTES = 6 * 1024 * 1024;
const BULK_DOCUMENTS = 2000;

interface Write {
  readonly entry: number;
  readonly bytes: Buffer;
  /** Equal keys mean equal ids. The reverse need not hold, since versions order the writes anyway. */
  readonly key: string;
  /** True if the id is ours, so that only a replay can find it taken. */
  readonly isNew: boolean;
  readonly id: unknown;
  readonly document: unknown;
  readonly version: Version;
}

interface WriteError {
  readonly index: number;
  readonly code: number;
  readonly errmsg: string;
  readonly errInfo?: Document;
}

/** It needs no fence: publishing an entry again, however late, changes nothing. */
export class MongoPublisher implements Publisher<Uint8Array> {
  private readonly writeConcern: Document;
  /** A checkpoint that never completed gives up its number, but the documents written under it keep theirs. */
  private lowestCheckpoint = 0;

  constructor(
    private readonly connection: Connection,
    private readonly collection: string,
    private readonly context: PublisherContext,
  ) {
    // With less than a majority, an election could roll back a write after its entry has left the outbox.
    const { w = "majority", journal = true, wtimeoutMS = 30_000 } = connection.db.writeConcern ?? {};
    if (w === 0) throw usageError("BAD_OPTION", "toMongo needs its writes acknowledged; take w=0 out of the url.");
    this.writeConcern = { w, j: journal, wtimeout: wtimeoutMS };
  }

  async recover(
    pending: readonly OutboxEntry<Uint8Array>[],
  ): Promise<{ published: number | undefined; rejected: Rejection[] }> {
    const marker = this.context.durable ? await readMarker(this.connection, this.context.writerId) : null;
    this.lowestCheckpoint = marker?.early ?? 0;
    // The marker goes ahead of its entries. Writing them again makes it true, and finds their rejections.
    const rejected = await this.write(pending.filter(({ number }) => marker && number <= marker.entry));
    return { published: marker?.entry, rejected };
  }

  async publish(entries: readonly OutboxEntry<Uint8Array>[]): Promise<Rejection[]> {
    const last = entries.at(-1);
    if (last && this.context.durable) await this.command(markerUpdate(this.context, last), () => false);
    return this.write(entries);
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async write(entries: readonly OutboxEntry<Uint8Array>[]): Promise<Rejection[]> {
    const rejections: Rejection[] = [];
    let bulk: Write[] = [];
    let size = 0;
    for (const entry of entries) {
      let index = 0;
      for (const bytes of readPayload(entry.payload)) {
        if (bulk.length === BULK_DOCUMENTS || size + bytes.length > BULK_BYTES) {
          rejections.push(...(await this.writeBulk(bulk)));
          bulk = [];
          size = 0;
        }
        bulk.push(this.toWrite(entry, index++, bytes));
        size += bytes.length;
      }
    }
    rejections.push(...(await this.writeBulk(bulk)));
    return rejections;
  }

  private toWrite({ number, checkpoint }: OutboxEntry<unknown>, index: number, bytes: Buffer): Write {
    const { bson } = this.connection;
    const { writerId, createdAt } = this.context;
    const document = bson.deserialize(bytes, EXACT);
    const isNew = document._id === undefined;
    // Padded, so that one writer's ids sort in the order of writing.
    document._id ??= `${writerId}:${String(number).padStart(12, "0")}:${String(index).padStart(6, "0")}`;
    const version = { state: createdAt, checkpoint: Math.max(checkpoint, this.lowestCheckpoint), entry: number, index };
    document._version = version;
    const { _id } = document;
    const key = typeof _id === "string" ? `"${_id}` : `#${Buffer.from(bson.serialize({ _id })).toString("latin1")}`;
    const stored = unmark(document);
    return { entry: number, bytes, key, isNew, id: document._id, document: stored, version };
  }

  private async writeBulk(bulk: readonly Write[]): Promise<Rejection[]> {
    const last = new Map(bulk.map((write) => [write.key, write]));
    const thinned = bulk.filter((write) => last.get(write.key) === write);
    // An insert costs the server a fraction of an upsert. On a replay it is refused, and the upsert below decides.
    const errors = await this.send(thinned, thinned.every((write) => write.isNew) ? "insert" : "upsert");
    const refused = new Set(errors.map((error) => thinned[error.index].key));
    // Leaving writes out must not change the result. One of them may be the last good value of its document, or may
    // free a unique value that another needs. So where anything was refused, all of that id's writes go, in order.
    const again = bulk.filter((write) => refused.has(write.key));
    return (await this.send(again, "upsert")).map((error) => this.toRejection(again[error.index], error));
  }

  private async send(writes: readonly Write[], how: "insert" | "upsert"): Promise<WriteError[]> {
    if (writes.length === 0) return [];
    const { collection } = this;
    const command =
      how === "insert"
        ? { insert: collection, documents: writes.map((write) => write.document) }
        : { update: collection, updates: writes.map((write) => upsert(write.id, write.document, write.version)) };
    return this.command(command, isRejection);
  }

  /** Gives the write errors that `isExpected`. Any other is retried or thrown. */
  private command(command: Document, isExpected: (code: number) => boolean): Promise<WriteError[]> {
    const { connection, writeConcern } = this;
    return connection.retry(async () => {
      const reply = await connection.db.command({ ...command, ordered: false, writeConcern });
      const errors: WriteError[] = reply.writeErrors ?? [];
      const fault = errors.find((error) => !isExpected(error.code)) ?? reply.writeConcernError;
      if (fault) throw Object.assign(new Error(fault.errmsg), { code: fault.code });
      return errors;
    });
  }

  private toRejection({ entry, bytes }: Write, { code, errmsg, errInfo }: WriteError): Rejection {
    const details = errInfo?.details ? `: ${this.connection.bson.EJSON.stringify(errInfo.details)}` : "";
    const error = new MillraceError(
      code === 11000 ? "MONGO_DUPLICATE_KEY" : "MONGO_DOCUMENT_REFUSED",
      `MongoDB rejected the document with code ${code} (${(errmsg + details).slice(0, 1000)}); to take such documents, change the collection's indexes or validator.`,
    );
    return { entry, error, input: toPlain(unmark(this.connection.bson.deserialize(bytes, EXACT))) };
  }
}
