import { MillraceError } from "../../../base/errors.js";
import type { Discovery, KnownSplit, Split } from "../../../graph/source.js";
import { listOffsets } from "../cluster/offsets.js";
import type { Topic, Topics } from "../cluster/topics.js";
import { committedOffsets } from "./group-offsets.js";
import { type KafkaPosition, positionOf } from "./position.js";
import { readsTopic, type SourceSettings } from "./settings.js";

type Known = Discovery<KafkaPosition>["known"];

async function findTopics(topics: Topics, settings: SourceSettings, starting: boolean): Promise<Topic[]> {
  const { topics: wanted, create } = settings;
  if (!(wanted instanceof RegExp)) {
    return Promise.all(wanted.map((name) => topics.require(name, { create, fresh: true })));
  }
  const found = await topics.matching((name) => readsTopic(settings, name));
  if (found.length > 0 || !starting) return found;
  const none = `Kafka at ${topics.cluster.name} has no topic that matches ${wanted}`;
  if (settings.bounded) throw new MillraceError("KAFKA_NO_SUCH_TOPIC", `${none}; check the pattern.`);
  topics.cluster.log.warn(`${none}; waiting for one.`);
  return found;
}

/** Where a job with no checkpoint begins. */
async function firstOffsets(topics: Topics, settings: SourceSettings, topic: string, partitions: number[]) {
  const { start, group, isolation } = settings;
  // As in Java's client, "latest" takes in the open transactions, which a reader of committed records has yet to see.
  const last = start === "latest" && isolation === "committed" ? "stable" : "end";
  // The end is looked up before a time, so that a record which arrives in between is not passed over.
  const edges = await listOffsets(topics, topic, partitions, start === "earliest" ? "start" : last);
  const timed = typeof start === "number" ? await listOffsets(topics, topic, partitions, start) : [];
  const committed = group === undefined ? [] : await committedOffsets(topics.cluster, group, topic, partitions);
  return edges.map((edge, i) => [committed[i], timed[i]].find((offset) => offset >= 0) ?? edge);
}

/**
 * The id of the split that should read a partition now. A finished split stays finished, so a partition that is wanted
 * again (its topic came back, or the source is no longer bounded) gets the next id, and `earlier` is the one before.
 */
function currentSplit(known: Known, name: string, bounded: boolean): { id: string; earlier?: KafkaPosition } {
  let id = name;
  let earlier: KnownSplit<KafkaPosition> | undefined;
  for (let round = 2; !bounded && known.get(id)?.finished; round++) {
    earlier = known.get(id);
    id = `${name}:${round}`;
  }
  return { id, earlier: earlier && positionOf(earlier) };
}

/** The partitions that the job doesn't read yet. One that appears after the first start is read from its beginning. */
export async function discoverPartitions(
  topics: Topics,
  settings: SourceSettings,
  { known, starting, resumed }: Discovery<KafkaPosition>,
): Promise<Split<KafkaPosition>[]> {
  const splits: Split<KafkaPosition>[] = [];
  for (const { name: topic, id: topicId, leaders } of await findTopics(topics, settings, starting)) {
    const added = leaders
      .map((_, partition) => ({ partition, ...currentSplit(known, `${topic}:${partition}`, settings.bounded) }))
      .filter(({ id }) => !known.has(id));
    if (added.length === 0) continue;
    const partitions = added.map(({ partition }) => partition);
    const starts = await (starting && !resumed
      ? firstOffsets(topics, settings, topic, partitions)
      : listOffsets(topics, topic, partitions, "start"));
    // The high watermark, since committed records may lie past a transaction that is still open.
    const ends = settings.bounded ? await listOffsets(topics, topic, partitions, "end") : undefined;
    for (const [i, { id, partition, earlier }] of added.entries()) {
      const offset = earlier?.topicId === topicId ? earlier.offset : starts[i];
      splits.push({ id, position: { version: 1, topic, partition, topicId, offset, ...(ends && { end: ends[i] }) } });
    }
  }
  return splits;
}
