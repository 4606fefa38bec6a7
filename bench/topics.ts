import { tmpdir } from "node:os";
import { basename } from "node:path";
import { runChild } from "../scripts/services/child.mjs";
import { type Kafka, startKafka } from "../scripts/services/kafka.mjs";
import type { Trial } from "./engines/engine.js";
import { java } from "./engines/java.js";

/** Starts a broker and fills a topic of one partition with the file's records. `stop` removes both. */
export async function loadTopic(
  file: string,
  form: "text" | "avro",
): Promise<{ topic: Trial["topic"]; stop: Kafka["stop"] }> {
  const { brokers, stop } = await startKafka({ fullSpeed: true });
  try {
    const topic = basename(file);
    const [program, ...args] = await java("LoadTopic", tmpdir(), brokers, topic, file, form);
    await runChild(program, args);
    return { topic: { brokers, topic }, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
