// Records that were to be read and no longer can be.
import { MillraceError } from "../../../base/errors.js";
import type { Logger } from "../../../base/log.js";
import { showPartition, type TopicPartition } from "../cluster/topics.js";

export interface LossPolicy {
  /** Whether to go on, with a warning, past records that are gone. */
  readonly skip: boolean;
  /** Whether a topic may be deleted, as those that match a pattern may. */
  readonly topicsComeAndGo: boolean;
}

/** Warns of a loss if the policy is to go on, and throws otherwise. */
export function acceptLoss(at: TopicPartition, what: string, policy: LossPolicy, log: Logger): void {
  const loss = `In ${showPartition(at)}, ${what}`;
  if (policy.skip) log.warn(`${loss}; going on with what is there.`);
  else
    throw new MillraceError("KAFKA_RECORDS_LOST", `${loss}. To go on with what is there, set onLostRecords: "skip".`);
}

export function cutBack(offset: number, end: number): string {
  return `the log was cut back to offset ${end} after being read up to ${offset}`;
}

/** Says how `offset` lies outside a log that holds `start` to `end`, and where to go on, or undefined if it doesn't. */
export function outsideLog(offset: number, start: number, end: number): { what: string; resume: number } | undefined {
  if (offset < start) {
    const count = start - offset;
    const records = count === 1 ? "1 record was" : `${count} records were`;
    return { what: `${records} deleted before being read (offsets ${offset} to ${start - 1})`, resume: start };
  }
  return offset <= end ? undefined : { what: cutBack(offset, end), resume: end };
}
