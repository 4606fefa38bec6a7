// What a source had to read when the job first started. A side input waits for it, and learns that it is over from the
// source's first watermark.

import type { Logger } from "../../base/log.js";
import type { SplitState } from "../../checkpoint/positions.js";
import type { ReadOp, Step } from "../../graph/graph.js";
import { splitEnds } from "../../graph/order.js";
import { formatDuration } from "../../time/duration.js";

/** How long an endless split is waited for that keeps giving records, and doesn't say how many are left. */
const MAX_UNKNOWN_MILLIS = 600_000;

interface Rest {
  readonly ends: boolean;
  records: number | undefined;
  until: number | undefined;
}

export class FirstBacklog {
  private readonly rests = new Map<string, Rest>();

  constructor(
    private readonly step: Step<ReadOp>,
    splits: readonly SplitState[],
    private readonly log: Logger,
  ) {
    // A sequence makes its numbers as they are asked for, so none were there before.
    for (const split of step.source.kind === "sequence" ? [] : splits) {
      if (!split.finished)
        this.rests.set(split.id, { ends: splitEnds(step, split), records: undefined, until: undefined });
    }
  }

  get isRead(): boolean {
    return this.rests.size === 0;
  }

  /** Takes note of a batch. A split that has finished is no longer behind. */
  note(id: string, { records, behind, lag }: { records: number; behind: boolean; lag?: number }, now: number): void {
    const rest = this.rests.get(id);
    if (!rest) return;
    if (!behind) this.rests.delete(id);
    if (!behind || rest.ends || records === 0) return;
    rest.records = rest.records === undefined ? lag : rest.records - records;
    rest.until ??= now + MAX_UNKNOWN_MILLIS;
    if (rest.records === undefined ? now < rest.until : rest.records > 0) return;
    this.rests.delete(id);
    if (rest.records !== undefined) return;
    this.log.warn(
      `The split "${id}" of "${this.step.name}" has not caught up in ${formatDuration(MAX_UNKNOWN_MILLIS)}, so the side ` +
        "input that it feeds goes on with what has been read.",
    );
  }
}
