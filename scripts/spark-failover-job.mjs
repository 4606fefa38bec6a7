// The job of spark-failover.mjs: how often each word comes per 5 s of Kafka's record time.
import { count, fixed, json, pipeline, text } from "millrace";
import { fromKafka, toKafka } from "millrace/kafka";

export default pipeline("failover", (p, { brokers }) => {
  // On a busy machine the producer can stall, and what it then sends must not be late.
  p.read(fromKafka({ brokers, topic: "words", value: text() }), { name: "words", maxDelay: "2s", idle: "20s" })
    .keyBy((word) => word)
    .window(fixed("5s"))
    .combine(count(), { name: "count" })
    .map((total, { key, window }) => ({ word: key, from: window.start, total }))
    .write(toKafka({ brokers, topic: "counts", value: json(), createTopic: true }), { name: "counts" });
});
