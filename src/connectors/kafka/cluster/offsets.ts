import { showAddress } from "../connection-options.js";
import { refusal } from "./client.js";
import { Code } from "./faults.js";
import { leaderOf, showPartition, type TopicPartition, type Topics } from "./topics.js";

/**
 * "stable" is how far committed records can be read: the start of the oldest open transaction, or else "end", the high
 * watermark. A time stands for the first record at or after it, committed or not, and gives -1 if there is none.
 */
export type OffsetQuery = "start" | "stable" | "end" | number;

/** Looks up an offset in each of some partitions of one topic, with one request per broker. */
export async function listOffsets(
  topics: Topics,
  topic: string,
  partitions: readonly number[],
  query: OffsetQuery,
): Promise<number[]> {
  const timestamp = BigInt(query === "start" ? -2 : typeof query === "string" ? -1 : query);
  const found = new Map<number, number>();
  const { cluster } = topics;
  await cluster.retry(async (again) => {
    const info = await topics.require(topic, { fresh: again });
    const leader = (partition: number) => leaderOf(info, { topic, partition });
    for (const first of partitions) {
      if (found.has(first)) continue;
      const address = leader(first);
      const together = partitions.filter((each) => showAddress(leader(each)) === showAddress(address));
      const response = await cluster.link(address).send("listOffsets", {
        isolationLevel: query === "stable" ? 1 : 0,
        topics: [{ name: topic, partitions: together.map((partitionIndex) => ({ partitionIndex, timestamp })) }],
      });
      for (const { partitionIndex: partition, errorCode, offset } of response.topics[0].partitions) {
        if (errorCode !== Code.none)
          throw refusal(errorCode, `list the offsets of ${showPartition({ topic, partition })}`);
        found.set(partition, Number(offset));
      }
    }
  });
  return partitions.map((partition) => found.get(partition) as number);
}

export async function listOffset(topics: Topics, at: TopicPartition, query: OffsetQuery): Promise<number> {
  return (await listOffsets(topics, at.topic, [at.partition], query))[0];
}
