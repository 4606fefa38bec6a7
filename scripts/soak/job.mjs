// The job under test, as a process of its own. It counts each key's records in state with a TTL, and writes one document
// per record and one per key. Its argument is JSON: { state, brokers, topic, url, database, ttl, checkpointEvery }.
import { json, pipeline, run, valueState } from "millrace";
import { fromKafka } from "millrace/kafka";
import { toMongo } from "millrace/mongodb";

const { state, brokers, topic, url, database, ttl, checkpointEvery } = JSON.parse(process.argv[2]);

const counting = pipeline("kafka-to-mongodb", (p) => {
  const counted = p
    .read(fromKafka({ brokers, topic, value: json(), createTopic: { partitions: 3 } }), { name: "records" })
    .keyBy((record) => record.key)
    .process({
      name: "count",
      state: { count: valueState({ ttl }) },
      *onElement({ n, key }, { state, now }) {
        const count = (state.count.get() ?? 0) + 1;
        state.count.set(count);
        yield { n, key, count, now };
      },
    });
  // No `id` here, so that a repeat would show as a second document.
  counted.write(toMongo({ url, database, collection: "events" }), { name: "events" });
  counted.write(toMongo({ url, database, collection: "totals", id: (row) => row.key }), { name: "totals" });
});

const job = run(counting, { state, checkpointEvery });
process.once("SIGTERM", () => job.stop());
if (globalThis.gc) {
  setInterval(() => {
    globalThis.gc();
    const { heapUsed, external, rss } = process.memoryUsage();
    console.log(JSON.stringify({ heap: heapUsed + external, rss }));
  }, 1000).unref();
}
await job.done;
