import { MillraceError } from "../../../base/errors.js";
import { listOffset } from "../cluster/offsets.js";
import { leaderOf, type Topics } from "../cluster/topics.js";
import type { Feed } from "./feed.js";
import { acceptLoss, type LossPolicy, outsideLog } from "./lost-records.js";

/**
 * Sets a feed's leader, after checking that its offset still means what it did: that the topic is the same one and,
 * if the broker said `outOfRange`, that the log holds the offset. It never moves a feed in silence.
 */
export async function locate(
  feed: Feed,
  topics: Topics,
  policy: LossPolicy,
  { fresh, outOfRange }: { fresh: boolean; outOfRange: boolean },
): Promise<void> {
  const { log } = topics.cluster;
  let topic = await topics.find(feed.topic, fresh);
  try {
    topic ??= await topics.require(feed.topic, { fresh: true });
  } catch (error) {
    if (!policy.topicsComeAndGo || !(error instanceof MillraceError) || error.code !== "KAFKA_NO_SUCH_TOPIC")
      throw error;
  }
  const replaced = topic !== undefined && topic.id !== feed.topicId;
  if (!topic || (replaced && feed.partition >= topic.leaders.length)) {
    if (feed.offset === feed.highWatermark) log.warn(`The ${feed.where} was deleted after it had been read.`);
    else acceptLoss(feed, `any records from offset ${feed.offset} on were deleted with the topic`, policy, log);
    feed.end = feed.offset;
    return;
  }
  feed.leader = leaderOf(topic, feed);
  if (!replaced && !outOfRange) return;

  const start = await listOffset(topics, feed, "start");
  const loss = replaced
    ? { what: `offset ${feed.offset} belongs to an earlier topic of that name, or to another cluster`, resume: start }
    : outsideLog(feed.offset, start, await listOffset(topics, feed, "end"));
  if (!loss) return;
  // The end of a bounded read was an offset of the log that is gone, which this one might never reach.
  const ends = feed.end < Infinity && (replaced || loss.resume < feed.offset);
  acceptLoss(feed, loss.what, policy, log, ends);
  if (ends) feed.end = feed.offset;
  else feed.jump = { topicId: topic.id, offset: loss.resume };
}
