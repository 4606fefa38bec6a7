import { setTimeout as sleep } from "node:timers/promises";
import { MillraceError } from "../../../base/errors.js";
import type { Address } from "../connection-options.js";
import type { KafkaNewTopic } from "../topic-options.js";
import { REQUEST_TIMEOUT, type Response, refusal } from "./client.js";
import type { Cluster } from "./cluster.js";
import { Code, PassingFault } from "./faults.js";

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export interface ChosenPartition extends TopicPartition {
  /** Of the topic as it was when the partition was chosen. Partition 0 needs none, since every topic has it. */
  readonly topicId?: string;
}

export interface Topic {
  readonly name: string;
  /** It differs between two topics that had the same name. */
  readonly id: string;
  /** By partition. One that has no leader just now is undefined. */
  readonly leaders: readonly (Address | undefined)[];
}

/** A new topic takes a moment to reach every broker, so for this long a missing one is asked for again. */
const TOPIC_GRACE = 3000;
/** How soon a writer sees new partitions. */
const MAX_AGE = 10_000;
/** When a broker fails, all of its partitions ask at once, and can share one answer. */
const FRESH = 20;
const MAX_CACHED = 10_000;

export function showPartition({ topic, partition }: TopicPartition): string {
  return `partition ${partition} of the topic "${topic}"`;
}

export function leaderOf(topic: Topic | undefined, at: TopicPartition): Address {
  const leader = topic?.leaders[at.partition];
  if (!leader) throw new PassingFault(`${showPartition(at)} has no leader`, Code.leaderNotAvailable);
  return leader;
}

/** Requests list partitions under their topics. */
export function byTopic<Item extends TopicPartition, Part>(
  items: Iterable<Item>,
  part: (item: Item) => Part,
): { name: string; partitions: Part[] }[] {
  const topics = new Map<string, Part[]>();
  for (const item of items) {
    if (!topics.has(item.topic)) topics.set(item.topic, []);
    topics.get(item.topic)?.push(part(item));
  }
  return [...topics].map(([name, partitions]) => ({ name, partitions }));
}

/** What a cluster says about its topics. */
export class Topics {
  readonly cluster: Cluster;
  private readonly cache = new Map<string, { topic: Promise<Topic | undefined>; answeredAt: number }>();

  constructor(cluster: Cluster) {
    this.cluster = cluster;
  }

  /** One attempt. It gives undefined for a topic that the broker doesn't know. */
  find(name: string, fresh: boolean): Promise<Topic | undefined> {
    const cached = this.cache.get(name);
    if (cached && performance.now() - cached.answeredAt < (fresh ? FRESH : MAX_AGE)) return cached.topic;
    const entry = {
      topic: this.cluster.metadata([name]).then(([found]) => this.describe(found)),
      answeredAt: Infinity,
    };
    if (this.cache.size >= MAX_CACHED) this.cache.clear();
    this.cache.set(name, entry);
    entry.topic.then(
      (topic) => (entry.answeredAt = topic ? performance.now() : -Infinity),
      () => (entry.answeredAt = -Infinity),
    );
    return entry.topic;
  }

  async matching(matches: (name: string) => boolean): Promise<Topic[]> {
    return this.cluster.retry(async () =>
      (await this.cluster.metadata())
        .filter(({ name, isInternal }) => !isInternal && name !== null && matches(name))
        .flatMap((found) => this.describe(found) ?? []),
    );
  }

  /** Waits for the cluster, creates the topic if `create` says how, and throws if it stays missing. */
  async require(name: string, options: { create?: KafkaNewTopic; fresh?: boolean; grace?: number }): Promise<Topic> {
    const { create, fresh = false, grace = TOPIC_GRACE } = options;
    for (let deadline: number | undefined; ; await sleep(50, undefined, { signal: this.cluster.signal })) {
      const topic = await this.cluster.retry((again) => this.find(name, fresh || again));
      if (topic) return topic;
      if (deadline === undefined && create) await this.create(name, create);
      deadline ??= performance.now() + (create ? 4 * REQUEST_TIMEOUT : grace);
      if (performance.now() >= deadline) throw this.missing(name);
    }
  }

  /** The topic of a partition that was chosen earlier. It throws if there will never be such a partition again. */
  async holding(at: ChosenPartition, fresh: boolean): Promise<Topic> {
    const topic = await this.require(at.topic, { fresh });
    // Under the same id, it is only that this broker has yet to hear of new partitions.
    if (at.partition < topic.leaders.length || topic.id === at.topicId) return topic;
    const message = `The topic "${at.topic}" was made again and has no partition ${at.partition}; restart the job.`;
    throw new MillraceError("KAFKA_NO_SUCH_TOPIC", message, { kind: "transient" });
  }

  private missing(name: string): MillraceError {
    const message = `Kafka at ${this.cluster.name} has no topic "${name}"; check the name, or set createTopic.`;
    return new MillraceError("KAFKA_NO_SUCH_TOPIC", message);
  }

  private create(name: string, { partitions = -1, replicas = -1, config = {} }: KafkaNewTopic): Promise<void> {
    const configs = Object.entries(config).map(([setting, value]) => ({ name: setting, value: String(value) }));
    const topics = [{ name, numPartitions: partitions, replicationFactor: replicas, assignments: [], configs }];
    return this.cluster.retry(async () => {
      // Any KRaft broker passes this on. Under ZooKeeper, all but the controller say NOT_CONTROLLER.
      await this.cluster.askAny(async (link) => {
        const response = await link.send("createTopics", { topics, timeoutMs: REQUEST_TIMEOUT / 2 });
        const [{ errorCode, errorMessage }] = response.topics;
        if (errorCode === Code.none || errorCode === Code.topicExists) return;
        throw refusal(errorCode, `create the topic "${name}"`, errorMessage);
      });
    });
  }

  private describe({ name, errorCode, topicId, partitions }: Response<"metadata">["topics"][0]): Topic | undefined {
    if (errorCode === Code.unknownTopic) return undefined;
    if (errorCode !== Code.none) throw refusal(errorCode, `describe the topic "${name}"`);
    const leaders = partitions
      .toSorted((a, b) => a.partitionIndex - b.partitionIndex)
      .map(({ leaderId }) => this.cluster.nodes.get(leaderId));
    return { name: name ?? "", id: topicId, leaders };
  }
}
