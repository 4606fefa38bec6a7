import type { Publisher, PublisherContext } from "../../../graph/sink.js";
import { Cluster } from "../cluster/cluster.js";
import { Topics } from "../cluster/topics.js";
import { cuttingDeadLetters, type Send } from "./dead-letters.js";
import { Payload } from "./payload.js";
import { Producer } from "./producer.js";
import { toRejection } from "./refused-record.js";
import { Router } from "./router.js";
import type { SinkSettings } from "./settings.js";
import { TransactionalPublisher } from "./transactional-publisher.js";

/** With no transaction and no marker. Its own retries still repeat nothing. */
async function plainPublisher(
  topics: Topics,
  settings: SinkSettings,
  context: PublisherContext,
): Promise<Publisher<Uint8Array>> {
  const router = new Router(topics, settings);
  const producer = new Producer(topics, settings.compression, null);
  await producer.begin();
  const deliver: Send = async (payloads) => {
    const { queues, refused } = await router.route(payloads);
    await producer.deliver(queues, refused);
    return refused;
  };
  const send = cuttingDeadLetters(deliver, settings.value, context);
  return {
    async publish(entries) {
      if (entries.length === 0) return [];
      return (await send(entries.map(({ number, payload }) => new Payload(number, payload)))).map(toRejection);
    },
    close: () => topics.cluster.close(),
  };
}

/** It connects at once, so that a wrong password or topic shows before there is any output. */
export async function openPublisher(settings: SinkSettings, context: PublisherContext): Promise<Publisher<Uint8Array>> {
  const topics = new Topics(new Cluster(settings.connection, context.log, context.signal));
  try {
    if (settings.topic !== undefined) await topics.require(settings.topic, { create: settings.create });
    return context.durable && context.guarantee === "exactly-once"
      ? new TransactionalPublisher(topics, settings, context)
      : await plainPublisher(topics, settings, context);
  } catch (error) {
    topics.cluster.close();
    throw error;
  }
}
