import { MillraceError, show } from "../../../base/errors.js";
import type { Split } from "../../../graph/source.js";
import { showPartition, type TopicPartition } from "../cluster/topics.js";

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

/** Records that were to be read and no longer can be. */
export function lostRecords(at: TopicPartition, what: string): MillraceError {
  return new MillraceError(
    "KAFKA_RECORDS_LOST",
    `In ${showPartition(at)}, ${what}. To go on with what is there, set onLostRecords: "skip".`,
  );
}

/** Says how `offset` lies outside a log that holds `start` to `end`, and where to go on, or undefined if it doesn't. */
export function outsideLog(offset: number, start: number, end: number): { what: string; resume: number } | undefined {
  if (offset < start) {
    const count = start - offset;
    const records = count === 1 ? "1 record was" : `${count} records were`;
    return { what: `${records} deleted before being read (offsets ${offset} to ${start - 1})`, resume: start };
  }
  if (offset <= end) return undefined;
  return { what: `the log was cut back to offset ${end} after being read up to ${offset}`, resume: end };
}
