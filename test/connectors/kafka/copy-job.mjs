// Copies one topic to another, as a process of its own. Its argument is JSON: { brokers, from, to, state }.
import { pipeline, run, text } from "millrace";
import { fromKafkaRecords, toKafka } from "millrace/kafka";

const { brokers, from, to, state } = JSON.parse(process.argv[2]);
const copy = pipeline("copy", (p) => {
  p.read(fromKafkaRecords({ brokers, topic: from, key: text(), value: text() })).write(
    toKafka({
      brokers,
      topic: to,
      markerTopic: `${to}-markers`,
      value: text(),
      key: ({ key }) => key,
      select: ({ value }) => value,
    }),
  );
});
// With no restarts, the connector alone has to get over each fault.
const job = run(copy, { state, restart: false });
process.once("SIGTERM", () => job.stop());
await job.done;
