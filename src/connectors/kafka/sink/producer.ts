import { REQUEST_TIMEOUT, type Response, refusal } from "../cluster/client.js";
import { type Cluster, newOutage } from "../cluster/cluster.js";
import { Code, PassingFault } from "../cluster/faults.js";
import { byTopic, leaderOf, type Topics } from "../cluster/topics.js";
import { loadCompressor } from "../compression/compressions.js";
import type { Compressor } from "../compression/compressor.js";
import { type Address, showAddress } from "../connection-options.js";
import type { OutgoingBatch, PartitionQueue } from "./partition-queue.js";
import type { RefusedRecord } from "./refused-record.js";
import { producerRefusal, type Session, SessionLost } from "./session.js";

/** Just under a topic's default limit. One with a lower limit teaches it by refusing a batch. */
const MAX_BATCH = 1_000_000;
const MAX_REQUEST = 4 * MAX_BATCH;

/** An idempotent producer. A partition has one batch in flight, so a retry can neither repeat nor reorder records. */
export class Producer {
  session: Session = { producerId: -1n, producerEpoch: -1 };
  private readonly cluster: Cluster;
  private readonly topics: Topics;
  private readonly compression: number;
  private readonly transactionalId: string | null;
  private readonly sequences = new Map<string, number>();
  private readonly batchLimits = new Map<string, number>();

  constructor(topics: Topics, compression: number, transactionalId: string | null) {
    this.cluster = topics.cluster;
    this.topics = topics;
    this.compression = compression;
    this.transactionalId = transactionalId;
  }

  /** Starts a session. With a transactional id, that fences the last one and settles its transaction. */
  async begin(transactionTimeoutMs = 60_000): Promise<void> {
    const { cluster, transactionalId } = this;
    const request = { transactionalId, transactionTimeoutMs };
    this.session = await cluster.retry(async (again) => {
      const { errorCode, producerId, producerEpoch } = await (transactionalId === null
        ? cluster.askAny((link) => link.send("initProducerId", request))
        : (await cluster.coordinator("transaction", transactionalId, again)).send("initProducerId", request));
      if (errorCode === Code.none) return { producerId, producerEpoch };
      throw refusal(
        errorCode,
        transactionalId === null ? "start a producer" : `start the producer "${transactionalId}"`,
      );
    });
    this.sequences.clear();
  }

  /** Empties the queues, and adds to `refused` what Kafka won't take. After `SessionLost` they hold what is left. */
  async send(queues: readonly PartitionQueue[], refused: RefusedRecord[]): Promise<void> {
    const compressor = await loadCompressor(this.compression);
    for (const queue of queues) queue.unanswered = undefined;
    while (queues.some((queue) => !queue.empty)) {
      await this.cluster.retry(async (fresh) => {
        const brokers = new Map<string, { leader: Address; queues: PartitionQueue[] }>();
        for (const queue of queues.filter(({ empty }) => !empty)) {
          const leader = leaderOf(await this.topics.holding(queue, fresh), queue);
          if (!brokers.has(showAddress(leader))) brokers.set(showAddress(leader), { leader, queues: [] });
          brokers.get(showAddress(leader))?.queues.push(queue);
        }
        // Every answer is awaited, so that no request is still out when the next round builds its batches.
        const rounds = [...brokers.values()].map((broker) =>
          this.request(broker.leader, broker.queues, compressor, refused).catch((error: Error) => [error]),
        );
        const errors = (await Promise.all(rounds)).flat();
        if (errors.length > 0) throw errors.find((error) => !(error instanceof PassingFault)) ?? errors[0];
      });
    }
  }

  /** Sends one batch for each queue, as far as they fit in a request, and gives the partitions' errors. */
  private async request(
    leader: Address,
    queues: readonly PartitionQueue[],
    compressor: Compressor,
    refused: RefusedRecord[],
  ): Promise<Error[]> {
    const { transactionalId, compression } = this;
    const stamp = { ...this.session, transactional: transactionalId !== null, compression, compressor };
    const sent = new Map<string, PartitionQueue>();
    let size = 0;
    for (const queue of queues) {
      if (size >= MAX_REQUEST) break;
      const sequence = this.sequences.get(queue.where) ?? 0;
      queue.unanswered ??= queue.batch(this.batchLimits.get(queue.topic) ?? MAX_BATCH, { ...stamp, sequence });
      size += queue.unanswered.bytes.length;
      sent.set(`${queue.partition} ${queue.topic}`, queue);
    }
    const topics = byTopic(sent.values(), ({ partition, unanswered }) => ({
      partitionIndex: partition,
      records: (unanswered as OutgoingBatch).bytes,
    }));
    const request = { transactionalId, acks: -1, timeoutMs: REQUEST_TIMEOUT, topics };
    const response = await this.cluster.link(leader).send("produce", request);
    return response.topics.flatMap(({ name, partitions }) =>
      partitions.flatMap((answer) => {
        const queue = sent.get(`${answer.partitionIndex} ${name}`);
        return (queue && this.takeAnswer(queue, answer, refused)) ?? [];
      }),
    );
  }

  /** A refused batch uses up no sequence numbers, and leaves the transaction open, so the rest can follow at once. */
  private takeAnswer(
    queue: PartitionQueue,
    { errorCode: code, errorMessage, recordErrors }: Response<"produce">["topics"][0]["partitions"][0],
    refused: RefusedRecord[],
  ): Error | undefined {
    const { count, plainSize } = queue.unanswered as OutgoingBatch;
    const refuse = (places: number[]) => {
      for (const each of queue.remove(new Set(places), count)) refused.push({ ...each, topic: queue.topic, code });
    };
    if (code === Code.none || code === Code.duplicateSequence) {
      queue.shift(count);
      this.sequences.set(queue.where, ((this.sequences.get(queue.where) ?? 0) + count) % 2 ** 31);
    } else if (code === Code.messageTooLarge || code === Code.recordListTooLarge) {
      if (count === 1) refuse([0]);
      else this.batchLimits.set(queue.topic, plainSize / 2);
    } else if ((code === Code.invalidRecord || code === Code.invalidTimestamp) && recordErrors.length > 0) {
      refuse(recordErrors.map(({ batchIndex }) => batchIndex));
    } else {
      return producerRefusal(code, `write to ${queue.where}`, errorMessage);
    }
    queue.unanswered = undefined;
    return undefined;
  }

  /** For a producer with no transaction: like `send`, but it gets over a lost session, at the risk of a repeat. */
  async deliver(queues: readonly PartitionQueue[], refused: RefusedRecord[]): Promise<void> {
    for (const outage = newOutage(); ; await this.begin()) {
      try {
        return await this.send(queues, refused);
      } catch (error) {
        await this.cluster.endure(outage, error instanceof SessionLost ? new PassingFault(error.message) : error);
      }
    }
  }
}
