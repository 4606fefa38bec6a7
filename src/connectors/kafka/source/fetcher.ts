// Fills the feeds of one reader. Each broker gets two channels: a long poll for the partitions that have nothing more,
// and a quick one for the others, so that a backlog never waits for a quiet partition. A full feed is left out of both.
import { type Response, refusal } from "../cluster/client.js";
import { type Cluster, newOutage } from "../cluster/cluster.js";
import { Code } from "../cluster/faults.js";
import { byTopic, type Topics } from "../cluster/topics.js";
import { type Address, showAddress } from "../connection-options.js";
import { splitBatches } from "../records/record-batch.js";
import type { Feed } from "./feed.js";
import { locate } from "./locate.js";
import { damageHandler, type LossPolicy } from "./lost-records.js";

const MB = 1024 * 1024;
/** Shared out among the feeds. Each holds less than twice its share, plus at most one batch that is larger. */
const BUDGET = 32 * MB;
const MAX_SHARE = 2 * MB;
const MIN_SHARE = MB / 16;
const MAX_RESPONSE = 8 * MB;
const LONG_POLL = { channel: 0, wait: 500 };
const QUICK = { channel: 1, wait: 5 };
/** A partition stops counting as caught up when an answer is this late: well before it could turn idle. */
const OVERDUE = 2000;
/** A fetch names its topic, so after a pause this long it could be served by another topic of that name. */
const LONG_PAUSE = 2000;
/** A broker doesn't wait on a fetch of committed records from past an open transaction, so the feed rests instead. */
const REST = 100;

type Channel = typeof QUICK;
type Fetched = Response<"fetch">["topics"][0]["partitions"][0];

export class Fetcher {
  private readonly cluster: Cluster;
  private readonly topics: Topics;
  private readonly policy: LossPolicy;
  private readonly isolationLevel: number;
  /** Those served longest ago come first, since only the first of a response may exceed its share. */
  private readonly feeds = new Set<Feed>();
  /** For each, whether its request took a feed that had nothing more. */
  private readonly channelsInUse = new Map<string, boolean>();
  private scheduled = false;

  constructor(topics: Topics, policy: LossPolicy, isolation: "committed" | "uncommitted") {
    this.cluster = topics.cluster;
    this.topics = topics;
    this.policy = policy;
    this.isolationLevel = isolation === "committed" ? 1 : 0;
    this.cluster.signal.addEventListener("abort", () => {
      for (const feed of this.feeds) feed.notify();
    });
  }

  add(feed: Feed): void {
    feed.onDamage = damageHandler(feed, this.policy, this.cluster.log);
    this.feeds.add(feed);
    void this.recover(feed);
  }

  remove(feed: Feed): void {
    this.feeds.delete(feed);
  }

  /** Call it when a feed may have got room. */
  refill(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    queueMicrotask(() => this.dispatch());
  }

  private dispatch(): void {
    this.scheduled = false;
    if (this.cluster.signal.aborted) return;
    const share = Math.floor(Math.max(MIN_SHARE, Math.min(MAX_SHARE, BUDGET / this.feeds.size)));
    const requests = new Map<string, { leader: Address; channel: Channel; feeds: Feed[] }>();
    const now = performance.now();
    for (const feed of this.feeds) {
      const { leader } = feed;
      if (!leader || !feed.wants(share)) continue;
      if (now - feed.heardAt > LONG_PAUSE) {
        void this.recover(feed, { fresh: true });
        continue;
      }
      const broker = showAddress(leader);
      const channel = feed.drained && !this.channelsInUse.has(`${LONG_POLL.channel} ${broker}`) ? LONG_POLL : QUICK;
      const key = `${channel.channel} ${broker}`;
      if (this.channelsInUse.has(key)) continue;
      // A quiet partition that missed the last long poll is waited for, or it would miss them all and be polled without pause.
      if (channel === LONG_POLL && this.channelsInUse.get(`${QUICK.channel} ${broker}`)) continue;
      if (!requests.has(key)) requests.set(key, { leader, channel, feeds: [] });
      requests.get(key)?.feeds.push(feed);
    }
    for (const [key, { leader, channel, feeds }] of requests) {
      const hasQuiet = feeds.some((feed) => feed.drained);
      this.channelsInUse.set(key, hasQuiet);
      void this.fetch(leader, channel, feeds, share).then(() => {
        this.channelsInUse.delete(key);
        this.refill();
      });
    }
  }

  private async fetch(leader: Address, { channel, wait }: Channel, feeds: Feed[], share: number): Promise<void> {
    for (const feed of feeds) feed.busy = true;
    const overdue = setTimeout(() => {
      // All of the broker's feeds, since the others may be waiting for this channel.
      for (const feed of this.feeds)
        if (feed.leader && showAddress(feed.leader) === showAddress(leader)) feed.markAway();
    }, wait + OVERDUE);
    try {
      const topics = byTopic(feeds, (feed) => ({
        partitionIndex: feed.partition,
        fetchOffset: BigInt(feed.offset),
        partitionMaxBytes: share,
      })).map(({ name, partitions }) => ({ topic: name, partitions }));
      const { isolationLevel } = this;
      const request = { maxWaitMs: wait, minBytes: 1, maxBytes: MAX_RESPONSE, isolationLevel, topics };
      const response = await this.cluster.link(leader, channel).send("fetch", request);
      if (response.errorCode !== Code.none) throw refusal(response.errorCode, "fetch records");
      const answers = new Map<string, Fetched>();
      for (const { topic, partitions } of response.topics) {
        for (const answer of partitions) answers.set(`${answer.partitionIndex} ${topic}`, answer);
      }
      for (const feed of feeds) this.deliver(feed, answers.get(`${feed.partition} ${feed.topic}`));
    } catch (error) {
      for (const feed of feeds) void this.recover(feed, { failure: error });
    } finally {
      clearTimeout(overdue);
    }
  }

  private deliver(feed: Feed, answer: Fetched | undefined): void {
    feed.busy = false;
    // A broker that throttles a client answers with no partitions.
    if (!answer) return;
    if (answer.errorCode === Code.offsetOutOfRange) return void this.recover(feed, { fresh: true, outOfRange: true });
    try {
      if (answer.errorCode !== Code.none) throw refusal(answer.errorCode, `read ${feed.where}`);
      let bytes = answer.recordsData;
      if (bytes && bytes.length > 0) {
        // A paused feed must not keep the whole of a large response alive.
        if (bytes.length * 2 < bytes.buffer.byteLength) bytes = Buffer.from(bytes);
        const { batches, nextOffset } = splitBatches(
          bytes,
          feed.offset,
          answer.abortedTransactions,
          feed.where,
          feed.onDamage,
        );
        for (const batch of batches) feed.push(batch);
        if (nextOffset > feed.offset && this.feeds.delete(feed)) this.feeds.add(feed);
        feed.offset = nextOffset;
      }
    } catch (error) {
      return void this.recover(feed, { failure: error });
    }
    feed.highWatermark = Number(answer.highWatermark);
    feed.drained = feed.offset >= (this.isolationLevel === 1 ? answer.lastStableOffset : answer.highWatermark);
    feed.away = false;
    feed.outage = undefined;
    feed.heardAt = performance.now();
    if (this.isolationLevel === 1 && feed.offset > answer.lastStableOffset) this.rest(feed);
    feed.notify();
  }

  private rest(feed: Feed): void {
    feed.busy = true;
    setTimeout(() => {
      feed.busy = false;
      this.refill();
    }, REST);
  }

  /** Finds a feed's leader, at first and after each failure or long pause. */
  private async recover(
    feed: Feed,
    cause: { failure?: unknown; fresh?: boolean; outOfRange?: boolean } = {},
  ): Promise<void> {
    const { failure, fresh = false, outOfRange = false } = cause;
    feed.busy = true;
    feed.drained = false;
    try {
      for (let error = failure; this.feeds.has(feed); ) {
        if (error) {
          feed.markAway();
          feed.outage ??= newOutage();
          await this.cluster.endure(feed.outage, error);
        }
        try {
          await locate(feed, this.topics, this.policy, { fresh: fresh || error !== undefined, outOfRange });
          break;
        } catch (thrown) {
          error = thrown;
        }
      }
    } catch (error) {
      feed.error = error;
    }
    feed.busy = false;
    feed.heardAt = performance.now();
    feed.notify();
    this.refill();
  }
}
