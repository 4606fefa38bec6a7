// Records that were to be read and no longer can be.
import { MillraceError } from "../../../base/errors.js";
import type { Logger } from "../../../base/log.js";
import { showPartition, type TopicPartition } from "../cluster/topics.js";
import type { OnDamage } from "../records/record-batch.js";

export interface LossPolicy {
  /** Whether to go on, with a warning, past records that are gone. */
  readonly skip: boolean;
  /** The same for a batch that can't be read. */
  readonly skipDamaged?: boolean;
  /** Whether a topic may be deleted, as those that match a pattern may. */
  readonly topicsComeAndGo: boolean;
}

/** Warns of a loss if the policy is to go on, and throws otherwise. With `ends`, no more of the partition is read. */
export function acceptLoss(at: TopicPartition, what: string, policy: LossPolicy, log: Logger, ends = false): void {
  const rest = ends ? "without the rest of this partition" : "with what is there";
  const loss = `In ${showPartition(at)}, ${what}`;
  if (policy.skip) log.warn(`${loss}; going on ${rest}.`);
  else throw new MillraceError("KAFKA_RECORDS_LOST", `${loss}. To go on ${rest}, set onLostRecords: "skip".`);
}

/** Undefined if the policy is to stop at damage. */
export function damageHandler(at: TopicPartition, policy: LossPolicy, log: Logger): OnDamage | undefined {
  if (!policy.skipDamaged) return undefined;
  return (from, to, reason) =>
    acceptLoss(at, `offsets ${from} to ${to - 1} are in a batch that can't be read (${reason})`, policy, log);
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
