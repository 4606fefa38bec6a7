import type { Document } from "mongodb";
import { type DocumentReader, toPlain } from "./plain-data.js";

/** One event of `fromMongoChanges`. Its timestamp is the time of the change on the server. */
export interface MongoChange<T = Record<string, unknown>> {
  readonly operation: "insert" | "update" | "replace" | "delete" | "drop" | "rename" | "dropDatabase";
  readonly database: string;
  /** Undefined for "dropDatabase". For "rename", the old name. */
  readonly collection?: string;
  /** The `_id` of the document that changed. */
  readonly id?: unknown;
  /** The document after an insert or replace, and after an update as `fullDocument` says. */
  readonly document?: T;
  /** The document before the change, with `fullDocumentBeforeChange`. */
  readonly before?: T;
  /** What an update did, by dotted paths. */
  readonly update?: {
    readonly updatedFields: Record<string, unknown>;
    readonly removedFields: string[];
    readonly truncatedArrays?: { field: string; newSize: number }[];
  };
  /** The new name after a "rename". */
  readonly to?: { readonly database: string; readonly collection: string };
}

export function toChange<T>(event: Document, reader: DocumentReader<T>): MongoChange<T> {
  const { operationType, ns, documentKey, fullDocument, fullDocumentBeforeChange, updateDescription, to } = event;
  const change: Document = { operation: operationType, database: ns.db };
  if (ns.coll !== undefined) change.collection = ns.coll;
  if (documentKey) change.id = reader.value(documentKey._id);
  if (fullDocument) change.document = reader.document(fullDocument);
  if (fullDocumentBeforeChange) change.before = reader.document(fullDocumentBeforeChange);
  if (updateDescription) {
    const { updatedFields, ...rest } = updateDescription;
    change.update = { updatedFields: reader.value(updatedFields), ...(toPlain(rest) as Document) };
  }
  if (to) change.to = { database: to.db, collection: to.coll };
  return change as MongoChange<T>;
}

/** Servers before 6.0 give only whole seconds. */
export function timeOf(event: Document): number {
  return event.wallTime?.getTime() ?? event.clusterTime.t * 1000;
}
