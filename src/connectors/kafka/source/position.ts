import { MillraceError, show } from "../../../base/errors.js";
import type { Split } from "../../../graph/source.js";
import type { TopicPartition } from "../cluster/topics.js";

/** A stored format. */
export interface KafkaPosition extends TopicPartition {
  readonly version: 1;
  /** Offsets mean something only in the topic with this id, not in a later one of the same name. */
  readonly topicId: string;
  /** The next offset to fetch. */
  readonly offset: number;
  /** Where a bounded read ends, exclusive. */
  readonly end?: number;
}

export function positionOf(split: Split<KafkaPosition>): KafkaPosition {
  if (split.position?.version === 1) return split.position;
  throw new MillraceError(
    "NEWER_FORMAT",
    `The saved Kafka position ${show(split.position)} is not of version 1; use the Millrace that wrote it.`,
  );
}
