import { checkChoice, checkInteger, checkOptionNames } from "../../base/options.js";
import { defineSource, type Source } from "../../graph/source.js";
import type { MongoChange } from "./change.js";
import type { ChangePosition } from "./change-feed.js";
import { ChangeReader, type ChangeSettings } from "./change-reader.js";
import { Connection } from "./connection.js";
import { checkQuery, type DocumentOptions, documentReader } from "./plain-data.js";
import { checkCollection, TARGET_OPTIONS, type TargetOptions, toTarget } from "./target.js";

/** The options of `fromMongoChanges`. */
export interface FromMongoChangesOptions<T> extends Omit<TargetOptions, "collection">, DocumentOptions<T> {
  /** Unless set, the whole database is watched. */
  readonly collection?: string;
  /** Where a job with no checkpoint starts: "latest", the default, or a time, which is rounded down to a second. */
  readonly start?: "latest" | number | Date;
  /** A MongoDB query on the server's own events, such as `{ operationType: "insert" }`. */
  readonly filter?: Readonly<Record<string, unknown>>;
  /**
   * The `document` of an update. "updateLookup", the default, is the document as it is when the event is read, which may
   * be later. "required" and "whenAvailable" give it exactly, if the collection keeps post-images. "off" gives none.
   */
  readonly fullDocument?: "updateLookup" | "required" | "whenAvailable" | "off";
  /** Whether a change has `before`. The collection must keep pre-images. "off" unless set. */
  readonly fullDocumentBeforeChange?: "required" | "whenAvailable" | "off";
  /** When the oplog no longer reaches back to the job's position: "fail", the default, or warn and "skip" to now. */
  readonly onLostHistory?: "fail" | "skip";
}

const OWNER = "fromMongoChanges";
const OPTIONS = ["start", "filter", "fullDocument", "fullDocumentBeforeChange", "onLostHistory", "schema", "types"];

/** Reads the changes of a collection or database, in order. The resume token is kept in the checkpoint. */
export function fromMongoChanges<T = Record<string, unknown>>(
  options: FromMongoChangesOptions<T>,
): Source<MongoChange<T>> {
  checkOptionNames(OWNER, options, [...TARGET_OPTIONS, ...OPTIONS]);
  const collection = options?.collection === undefined ? undefined : checkCollection(OWNER, options.collection);
  const target = toTarget(OWNER, options?.url, options?.database, collection);
  const { start = "latest", filter, fullDocument = "updateLookup", fullDocumentBeforeChange = "off" } = options;
  const images = ["required", "whenAvailable", "off"];
  checkQuery(`The filter of ${OWNER}`, filter);
  checkChoice(`The fullDocument of ${OWNER}`, fullDocument, ["updateLookup", ...images]);
  checkChoice(`The fullDocumentBeforeChange of ${OWNER}`, fullDocumentBeforeChange, images);
  const startMillis = start instanceof Date ? start.getTime() : start;
  const settings: ChangeSettings<T> = {
    namespace: target.namespace,
    collection,
    // The reader needs each "invalidate", to go on after it.
    stages: filter ? [{ $match: { $or: [filter, { operationType: "invalidate" }] } }] : [],
    options: {
      ...(fullDocument !== "off" && { fullDocument }),
      ...(fullDocumentBeforeChange !== "off" && { fullDocumentBeforeChange }),
    },
    start:
      start === "latest"
        ? undefined
        : checkInteger(`The start of ${OWNER}, unless it is "latest" or a Date,`, startMillis, 0, (2 ** 32 - 1) * 1000),
    onLostHistory: checkChoice(`The onLostHistory of ${OWNER}`, options.onLostHistory ?? "fail", ["fail", "skip"]),
    documents: documentReader(OWNER, options),
  };
  return defineSource<MongoChange<T>, ChangePosition>({
    kind: "mongodb-changes",
    description: target.name,
    bounded: false,
    timed: true,
    open: async (context) => new ChangeReader(await Connection.open(target, context), settings, context),
  });
}
