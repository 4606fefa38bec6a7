import { MillraceError } from "../../../base/errors.js";
import { Code } from "../cluster/faults.js";
import type { Topic, Topics } from "../cluster/topics.js";
import { PartitionQueue } from "./partition-queue.js";
import { FIELD, NO_KEY, type Payload } from "./payload.js";
import type { RefusedRecord } from "./refused-record.js";
import type { SinkSettings } from "./settings.js";

/** A topic that an element named gets this long to appear. */
const GRACE = 1000;
const MAX_REMEMBERED = 10_000;

/** A topic during one call of `route`. */
interface Target {
  readonly id: string;
  /** By partition. */
  readonly queues: (PartitionQueue | undefined)[];
  /** The partitions that have a leader. */
  readonly live: readonly number[];
}

/** The code to refuse a record with, if `error` says that the topic it named is no good. */
function topicFault(error: unknown): number | undefined {
  if (!(error instanceof MillraceError)) return undefined;
  if (error.code === "KAFKA_NO_SUCH_TOPIC") return Code.unknownTopic;
  if (error.code === "KAFKA_NOT_AUTHORIZED") return Code.topicNotAuthorized;
  return error.code === "KAFKA_BAD_TOPIC" ? Code.invalidTopic : undefined;
}

/** Sorts the records of payloads into partitions. */
export class Router {
  private readonly topics: Topics;
  private readonly settings: SinkSettings;
  /** Topics that stayed missing, which are not waited for again. */
  private readonly missing = new Set<string>();
  /** The records without a key in one payload stay together, and the next payload's go elsewhere. */
  private turn = Math.floor(Math.random() * 1000);

  constructor(topics: Topics, settings: SinkSettings) {
    this.topics = topics;
    this.settings = settings;
  }

  async route(payloads: readonly Payload[]): Promise<{ queues: PartitionQueue[]; refused: RefusedRecord[] }> {
    const names = new Set<string>();
    let last = "";
    for (const payload of payloads) {
      payload.forEach((name) => {
        if (name !== last) names.add(name);
        last = name;
      });
    }
    const targets = new Map(
      await Promise.all([...names].map(async (name) => [name, await this.target(name)] as const)),
    );

    const queues: PartitionQueue[] = [];
    const refused: RefusedRecord[] = [];
    let target = targets.get(last);
    for (const payload of payloads) {
      const turn = this.turn++;
      payload.forEach((topic, record) => {
        if (topic !== last) target = targets.get(topic);
        last = topic;
        if (typeof target !== "object") {
          refused.push({ payload, record, topic, code: target as number });
          return;
        }
        const hash = payload.view.getInt32(record + FIELD.hash, true);
        const partition = hash === NO_KEY ? target.live[turn % target.live.length] : hash % target.queues.length;
        let queue = target.queues[partition];
        if (!queue) {
          queue = target.queues[partition] = new PartitionQueue(topic, partition, target.id);
          queues.push(queue);
        }
        queue.add(payload, record);
      });
    }
    return { queues, refused };
  }

  /** A bad topic in the options stops the job. One that came from data costs only its records, and gives their code. */
  private async target(name: string): Promise<Target | number> {
    const { create, topic: fixed } = this.settings;
    let topic: Topic;
    try {
      const grace = fixed === undefined ? (this.missing.has(name) ? 0 : GRACE) : undefined;
      topic = await this.topics.require(name, { create, grace });
    } catch (error) {
      const code = fixed === undefined ? topicFault(error) : undefined;
      if (code === undefined) throw error;
      if (this.missing.size >= MAX_REMEMBERED) this.missing.clear();
      this.missing.add(name);
      return code;
    }
    const live = topic.leaders.flatMap((leader, partition) => (leader ? partition : []));
    return { id: topic.id, queues: topic.leaders.map(() => undefined), live: live.length > 0 ? live : [0] };
  }
}
