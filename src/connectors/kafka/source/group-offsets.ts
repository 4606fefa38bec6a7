import { setTimeout as sleep } from "node:timers/promises";
import { toError } from "../../../base/errors.js";
import { refusal } from "../cluster/client.js";
import type { Cluster } from "../cluster/cluster.js";
import { Code } from "../cluster/faults.js";
import { byTopic, showPartition } from "../cluster/topics.js";
import type { KafkaPosition } from "./position.js";

const COMMIT_EVERY = 1000;
const CLOSE_TIMEOUT = 5000;

/** What `group` has committed in each of some partitions of a topic: -1 where it has nothing. */
export function committedOffsets(
  cluster: Cluster,
  group: string,
  topic: string,
  partitions: readonly number[],
): Promise<number[]> {
  const topics = [{ name: topic, partitions: partitions.map((partitionIndex) => ({ partitionIndex })) }];
  return cluster.retry(async (again) => {
    const link = await cluster.coordinator("group", group, again);
    const response = await link.send("offsetFetch", { groupId: group, topics, requireStable: true });
    const answers = response.topics.flatMap((answer) => answer.partitions);
    const failed = [response, ...answers].find(({ errorCode }) => errorCode !== Code.none);
    if (failed) throw refusal(failed.errorCode, `read the offsets of the group "${group}"`);
    const offsets = new Map(answers.map((answer) => [answer.partitionIndex, Number(answer.committedOffset)]));
    return partitions.map((partition) => offsets.get(partition) ?? -1);
  });
}

/** Copies checkpointed offsets to a group. The checkpoint is the truth, so this never holds up or fails the job. */
export class GroupCommitter {
  private readonly cluster: Cluster;
  private readonly group: string;
  private readonly waiting = new Map<string, KafkaPosition>();
  private readonly closing = new AbortController();
  private running: Promise<void> | undefined;
  private lastComplaint = "";

  /** It owns `cluster`, which has to outlive the job's signal for the last commit. */
  constructor(cluster: Cluster, group: string) {
    this.cluster = cluster;
    this.group = group;
  }

  offer(position: KafkaPosition): void {
    this.waiting.set(showPartition(position), position);
    this.running ??= this.run();
  }

  async close(): Promise<void> {
    this.closing.abort();
    const deadline = setTimeout(() => this.cluster.close(), CLOSE_TIMEOUT);
    await this.running;
    clearTimeout(deadline);
    this.cluster.close();
  }

  private async run(): Promise<void> {
    // The other offsets of the same checkpoint arrive meanwhile.
    await undefined;
    while (this.waiting.size > 0) {
      const positions = [...this.waiting.values()];
      this.waiting.clear();
      await this.cluster.retry((again) => this.commit(positions, again)).catch((error) => this.complain(error));
      await sleep(COMMIT_EVERY, undefined, { signal: this.closing.signal }).catch(() => {});
    }
    this.running = undefined;
  }

  private async commit(positions: readonly KafkaPosition[], again: boolean): Promise<void> {
    const topics = byTopic(positions, (at) => ({ partitionIndex: at.partition, committedOffset: BigInt(at.offset) }));
    const link = await this.cluster.coordinator("group", this.group, again);
    const response = await link.send("offsetCommit", { groupId: this.group, generationId: -1, memberId: "", topics });
    for (const { errorCode } of response.topics.flatMap((topic) => topic.partitions)) {
      // The topic has been deleted, and its offsets with it.
      if (errorCode === Code.none || errorCode === Code.unknownTopic) continue;
      throw refusal(errorCode, "commit them", errorCode === Code.unknownMember ? "other consumers are in it" : null);
    }
  }

  private complain(error: unknown): void {
    const reason = this.cluster.signal.aborted ? "Kafka did not answer in time." : toError(error).message;
    if (reason !== this.lastComplaint)
      this.cluster.log.warn(`The group "${this.group}" lacks the latest offsets: ${reason}`);
    this.lastComplaint = reason;
  }
}
