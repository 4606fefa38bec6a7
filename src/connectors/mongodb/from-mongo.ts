import type { Document } from "mongodb";
import { MillraceError, show, usageError } from "../../base/errors.js";
import { checkOptionNames } from "../../base/options.js";
import { type BadRecord, defineSource, type Origin, type Source, type SourceBatch } from "../../graph/source.js";
import { Connection } from "./connection.js";
import { EXACT, unknownVersion } from "./payload.js";
import { checkQuery, type DocumentOptions, documentReader, toPlain } from "./plain-data.js";
import { type RangePosition, RangeScan } from "./range-scan.js";
import { checkCollection, TARGET_OPTIONS, type TargetOptions, toTarget } from "./target.js";

/** The options of `fromMongo`. */
export interface FromMongoOptions<T> extends TargetOptions, DocumentOptions<T> {
  /** A MongoDB query. It is code: put a value from outside under `$eq`. */
  readonly filter?: Readonly<Record<string, unknown>>;
  /** The fields to read, such as `{ name: 1 }`. `_id` is always read. */
  readonly projection?: Readonly<Record<string, unknown>>;
}

/** One page is one query, which under a rare filter may scan much of the collection. */
const PAGE_TIMEOUT_MILLIS = 30 * 60_000;

/**
 * Reads a collection once, in ranges of `_id` that workers share. After a restart it goes on after the last `_id` of
 * each range. It is not a snapshot: a document that changes meanwhile is read once, old or new.
 */
export function fromMongo<T = Record<string, unknown>>(options: FromMongoOptions<T>): Source<T> {
  checkOptionNames("fromMongo", options, [...TARGET_OPTIONS, "filter", "projection", "schema", "types"]);
  const collection = checkCollection("fromMongo", options?.collection);
  const target = toTarget("fromMongo", options.url, options.database, collection);
  const reader = documentReader("fromMongo", options);
  const { filter = {}, projection } = options;
  checkQuery("The filter of fromMongo", filter);
  checkQuery("The projection of fromMongo", projection);
  const keepsId = ([name, value]: [string, unknown]): boolean =>
    !name.startsWith("_id.") && (name !== "_id" || value === 1 || value === true);
  if (!Object.entries(projection ?? {}).every(keepsId)) {
    throw usageError("BAD_OPTION", "The projection of fromMongo must keep _id, by which it resumes; drop it in a map.");
  }

  return defineSource<T, RangePosition>({
    kind: "mongodb",
    description: target.name,
    bounded: true,
    async open(context) {
      const connection = await Connection.open(target, context, { socketTimeoutMS: PAGE_TIMEOUT_MILLIS });
      const scan = new RangeScan(connection, collection, filter, projection);
      const parse = (bytes: Uint8Array): Document => connection.bson.deserialize(bytes, EXACT);
      const originOf = (bytes: Uint8Array): Origin => ({
        collection: target.namespace,
        id: show(toPlain(scan.idOf(bytes))),
      });

      async function check(position: RangePosition): Promise<void> {
        if (position.version !== 1) throw unknownVersion("position", position.version);
        if (position.collection === (await scan.identity())) return;
        throw new MillraceError(
          "MONGO_COLLECTION_REPLACED",
          `${target.name} is not the collection that step ${show(context.step)} began to read; to read this one from its start, pass --fresh, which discards the job's state, so that output may be repeated.`,
        );
      }

      function decode(page: Uint8Array[], start: RangePosition): SourceBatch<T, RangePosition> {
        const values: T[] = [];
        const good: Uint8Array[] = [];
        const failures: BadRecord[] = [];
        for (const bytes of page) {
          let document: Document | undefined;
          try {
            document = parse(bytes);
            values.push(reader.document(document));
            good.push(bytes);
          } catch (error) {
            failures.push({
              error,
              origin: originOf(bytes),
              input: document ? toPlain(document) : new Uint8Array(bytes),
            });
          }
        }
        return {
          values,
          failures,
          position: scan.after(start, page[page.length - 1]),
          behind: true,
          origin: (index) => originOf(good[index]),
          raw: (index) => new Uint8Array(good[index]),
          positionAfter: (count) => (count === 0 ? start : scan.after(start, good[count - 1])),
        };
      }

      return {
        async discover({ known, parallelism }) {
          // Bounds come from a random sample, so new ones would overlap those that the job has.
          if (known.size > 0) return [];
          const identity = await scan.identity();
          const bounds = await scan.bounds(parallelism);
          return [undefined, ...bounds].map((from, index) => ({
            id: `range-${index}`,
            position: { version: 1, collection: identity, from, to: bounds[index] },
          }));
        },
        async *read({ position: start }, until) {
          await check(start);
          const to = until && !until.done ? until.from : start.to;
          for (let position = start; ; ) {
            const page = await scan.page({ ...position, to });
            if (page.length === 0) break;
            const batch = decode(page, position);
            position = batch.position;
            yield batch;
          }
          // A dropped collection reads as empty, which must not pass for the end of the range.
          await check(start);
          if (until) yield { values: [], position: until, behind: !until.done };
        },
        async latest({ position: start }, maxRecords) {
          const position = await scan.skip(start, Math.max(1, maxRecords));
          return { position, behind: !position.done, finished: position.done === true };
        },
        close: () => connection.close(),
      };
    },
  });
}
