import { checkFunction, checkOptionNames } from "../../base/options.js";
import { defineSink, type Sink, type WriteContext } from "../../graph/sink.js";
import { Connection, loadBson } from "./connection.js";
import { badDocument, checkId, toDocument, toId } from "./document.js";
import { PayloadWriter } from "./payload.js";
import { MongoPublisher } from "./publisher.js";
import { checkCollection, TARGET_OPTIONS, type TargetOptions, toTarget } from "./target.js";
import { isVersion } from "./upsert.js";

/** The options of `toMongo`. */
export interface ToMongoOptions<T> extends TargetOptions {
  /**
   * The `_id` of an element's document, which replaces any earlier one with that id. Unless set, it is the element's
   * own `_id`, and an element without one becomes a new document.
   */
  readonly id?: (value: T, context: WriteContext) => unknown;
}

/**
 * Writes each element as a document, exactly once: a replay adds nothing, and never puts an older value over a newer.
 * Each document gets a `_version` field for that. One that the server refuses goes to `p.failures`.
 */
export function toMongo<T>(options: ToMongoOptions<T>): Sink<T> {
  checkOptionNames("toMongo", options, [...TARGET_OPTIONS, "id"]);
  const collection = checkCollection("toMongo", options?.collection);
  const target = toTarget("toMongo", options.url, options.database, collection);
  const { id } = options;
  if (id !== undefined) checkFunction("The id of toMongo", id);

  return defineSink<T, Uint8Array>({
    kind: "mongodb",
    description: target.name,
    delivery: "committed",
    async encoder() {
      const bson = await loadBson();
      return (batch) => {
        const payload = new PayloadWriter(bson);
        for (let index = 0; index < batch.values.length; index++) {
          try {
            const value = batch.values[index];
            const document = toDocument(value);
            if (id) document._id = toId(id(value, batch.context(index)));
            if (document._id !== undefined) checkId(document._id);
            // One of ours comes with a document that is copied from another collection, and is simply replaced.
            if (document._version !== undefined && !isVersion(document._version)) {
              throw badDocument("The element has a field _version, which toMongo needs for itself; rename it.");
            }
            payload.add(document);
          } catch (error) {
            batch.fail(index, error);
          }
        }
        return payload.finish();
      };
    },
    async publisher(context) {
      const connection = await Connection.open(target, context);
      try {
        return new MongoPublisher(connection, collection, context);
      } catch (error) {
        await connection.close();
        throw error;
      }
    },
  });
}
