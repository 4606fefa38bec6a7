import type { Discovery, SourceBatch, SourceContext, SourceReader, Split } from "../../../graph/source.js";
import { Cluster } from "../cluster/cluster.js";
import { listOffset } from "../cluster/offsets.js";
import { Topics } from "../cluster/topics.js";
import type { Decoding } from "./decoding.js";
import { discoverPartitions } from "./discovery.js";
import { Feed } from "./feed.js";
import { Fetcher } from "./fetcher.js";
import { GroupCommitter } from "./group-offsets.js";
import { locate } from "./locate.js";
import { acceptLoss, cutBack, type LossPolicy } from "./lost-records.js";
import { PartitionReader } from "./partition-reader.js";
import { type KafkaPosition, positionOf } from "./position.js";
import { readsTopic, type SourceSettings } from "./settings.js";

export class KafkaReader<T> implements SourceReader<T, KafkaPosition> {
  private readonly settings: SourceSettings;
  private readonly decoding: Decoding<T>;
  private readonly context: SourceContext;
  private readonly cluster: Cluster;
  private readonly topics: Topics;
  private readonly policy: LossPolicy;
  private readonly fetcher: Fetcher;
  private readonly committer: GroupCommitter | undefined;
  private warnOfTombstones: boolean;

  constructor(settings: SourceSettings, decoding: Decoding<T>, context: SourceContext) {
    const { connection, group } = settings;
    this.settings = settings;
    this.decoding = decoding;
    this.context = context;
    this.cluster = new Cluster(connection, context.log, context.signal);
    this.topics = new Topics(this.cluster);
    this.policy = {
      skip: settings.skipLost,
      skipDamaged: settings.skipLost,
      topicsComeAndGo: settings.topics instanceof RegExp,
    };
    this.fetcher = new Fetcher(this.topics, this.policy, settings.isolation);
    this.committer = group === undefined ? undefined : new GroupCommitter(new Cluster(connection, context.log), group);
    this.warnOfTombstones = decoding.tombstones === "warn";
  }

  discover(discovery: Discovery<KafkaPosition>): Promise<Split<KafkaPosition>[]> {
    return discoverPartitions(this.topics, this.settings, discovery);
  }

  async *read(split: Split<KafkaPosition>, until?: KafkaPosition): AsyncGenerator<SourceBatch<T, KafkaPosition>> {
    const from = await this.resume(split);
    // `latest` gives another topic's id for a jump over lost records, and there is nothing to read in that.
    if (!from || (until && until.topicId !== from.topicId)) return;
    const reader = new PartitionReader(from, until?.offset ?? from.end ?? Infinity, this.decoding);
    for await (const batch of reader.batches(this.fetcher, this.cluster.signal)) {
      if (reader.tombstones > 0 && this.warnOfTombstones) {
        this.warnOfTombstones = false;
        this.context.log.warn(
          `The topic "${from.topic}" has records with a null value, which are skipped; set tombstones to "keep" or "skip".`,
        );
      }
      yield batch;
    }
  }

  async latest(
    split: Split<KafkaPosition>,
    maxRecords: number,
  ): Promise<{ position: KafkaPosition; behind: boolean; finished: boolean }> {
    const from = await this.resume(split);
    if (!from) return { position: split.position, behind: false, finished: true };
    const { end = Infinity } = from;
    if (from.offset >= end) return { position: from, behind: false, finished: true };

    const { topics, policy, settings } = this;
    const probe = new Feed(from, end);
    await this.cluster.retry(() => locate(probe, topics, policy, { fresh: true, outOfRange: true }));
    if (probe.jump) return { position: { ...from, ...probe.jump }, behind: true, finished: false };
    if (probe.end === from.offset) return { position: from, behind: false, finished: true };
    const readable = await listOffset(topics, from, settings.isolation === "committed" ? "stable" : "end");
    const highWatermark = await listOffset(topics, from, "end");
    const offset = Math.max(from.offset, Math.min(readable, end, from.offset + Math.ceil(maxRecords)));
    return { position: { ...from, offset }, behind: offset < Math.min(highWatermark, end), finished: offset >= end };
  }

  checkpointed(splits: readonly Split<KafkaPosition>[]): void {
    for (const split of splits) this.committer?.offer(positionOf(split));
  }

  async close(): Promise<void> {
    this.cluster.close();
    await this.committer?.close();
  }

  /** A saved position under today's options, or undefined if they no longer name its topic. */
  private async resume(split: Split<KafkaPosition>): Promise<KafkaPosition | undefined> {
    const { end: savedEnd, ...position } = positionOf(split);
    if (!readsTopic(this.settings, position.topic)) {
      this.context.log.warn(`The source no longer names the topic "${position.topic}", so ${split.id} is left unread.`);
      return undefined;
    }
    if (!this.settings.bounded) return position;
    const end = savedEnd ?? (await listOffset(this.topics, position, "end"));
    // Nothing will be fetched, so no broker would say so.
    if (position.offset > end) acceptLoss(position, cutBack(position.offset, end), this.policy, this.context.log, true);
    return { ...position, end };
  }
}
