import { randomInt, randomUUID } from "node:crypto";
import { fixed, pipeline, sequence, text } from "millrace";
import { fromKafkaRecords, toKafka } from "millrace/kafka";
import { z } from "zod";
import { countWords, runningCounts } from "./words.js";

const WORDS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"];

const Options = z.object({
  goal: z.enum(["producer", "consumer.kafka", "consumer.spark", "consumer.flink"]),
  server: z.string().default("localhost:9092"),
  topic: z.string().default("example"),
  interval: z.coerce.number().positive().default(100),
});

export default pipeline("word-count", { options: Options }, (p, { goal, server, topic, interval }) => {
  const kafka = { brokers: server, topic, value: text(), createTopic: true };
  const records = (group: string) => p.read(fromKafkaRecords({ ...kafka, key: text(), group }), { name: "messages" });
  const message = (record: { value: string | null }) => record.value ?? "";

  if (goal === "producer") {
    p.read(sequence({ every: interval }))
      .map(() => WORDS[randomInt(WORDS.length)])
      .write(toKafka({ ...kafka, key: () => randomUUID() }));
    return;
  }
  if (goal === "consumer.kafka") {
    const logged = records("KafkaConsumerGroup");
    logged.map(({ key, value, partition, offset }) => ({ key, value, partition, offset })).print({ name: "records" });
    logged.map(message).apply(runningCounts).print({ name: "counts" });
  } else if (goal === "consumer.spark") {
    records("SparkConsumerGroup").map(message).window(fixed("5s")).apply(countWords).print({ name: "counts" });
  } else {
    records("FlinkConsumerGroup").map(message).apply(runningCounts).print({ name: "counts" });
  }
  p.failures.forEach(({ error, origin }) => {
    console.error("Skipped a record:", origin, JSON.stringify(error.message));
  });
});
