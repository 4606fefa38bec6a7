// Why a source or a step keeps a watermark back, and which option ends that.
import type { ReadOp, Step } from "../../graph/graph.js";
import { formatDuration } from "../../time/duration.js";
import { formatTime, MAX_TIME } from "../../time/window.js";
import type { SplitMetrics, StepMetrics } from "../job/metrics.js";

export interface Cause {
  /** The name of the step that is waited for. */
  readonly step: string;
  /** "info" for a wait that is getting on. */
  readonly level: "info" | "warn";
  readonly text: string;
}

export interface Circumstances {
  /** The source has given no record for a while. */
  readonly isSilent: boolean;
  /** Some step has lately kept the steps above it waiting, so a source may be silent only for want of room. */
  readonly isBlocked: boolean;
  /** Another source is well ahead of it. */
  readonly holdsUpOthers: boolean;
}

function slowest(splits: readonly SplitMetrics[]): SplitMetrics | undefined {
  let found: SplitMetrics | undefined;
  for (const split of splits)
    if (split.status !== "idle" && (!found || split.watermark < found.watermark)) found = split;
  return found;
}

export function sourceCause(
  { name, watermarks: { maxDelay, idle, firstIdle = idle } }: Step<ReadOp>,
  { splits, watermark }: StepMetrics,
  { isSilent, isBlocked, holdsUpOthers }: Circumstances,
): Cause | undefined {
  const split = slowest(splits);
  const named = split ?? splits[0];
  const subject = `${named ? `The split "${named.id}" of the` : "The"} source "${name}"`;
  const cause = (text: string, level: Cause["level"] = "warn"): Cause => ({
    step: name,
    level,
    text: `${subject} ${text}`,
  });

  if (maxDelay === Infinity) {
    const text =
      "holds it until the source ends, as a bounded source does. To move it sooner, give the source a maxDelay.";
    return holdsUpOthers || (isSilent && !isBlocked) ? cause(text, isSilent ? "warn" : "info") : undefined;
  }
  if (split && split.status !== "caughtUp") {
    if (!isSilent && split.status !== "waiting")
      return holdsUpOthers
        ? cause("is still reading its backlog. The wait ends when it has caught up.", "info")
        : undefined;
    const state =
      split.status === "waiting" ? "has not been heard from" : "has unread records, or can't reach its server";
    return cause(
      `${state}. No option skips such a split, since its records would be late: check what it reads from${isBlocked ? ", and whether a slow step leaves it no room" : ""}.`,
    );
  }
  const reached = split?.watermark ?? watermark;
  const newest =
    reached <= -MAX_TIME ? "has sent nothing that counts" : `has come to ${formatTime(reached + maxDelay)}`;
  const patience = watermark <= -MAX_TIME && !split ? firstIdle : idle;
  if (patience === Infinity)
    return cause(
      `${newest}, and with idle: "hold" only a newer record moves it on. To go on without one, give the source an idle such as "30s".`,
    );
  if (split || watermark <= -MAX_TIME) {
    const rule = `holds it until it has been silent for ${formatDuration(patience)}`;
    const delay = reached > -MAX_TIME && maxDelay > idle ? `, or a maxDelay under ${formatDuration(maxDelay)}` : "";
    return cause(`${newest}, and ${rule}. To go on sooner, give the source a shorter idle${delay}.`);
  }
  const text = `is idle, and stays ${formatDuration(maxDelay)} behind the clock. To go on sooner, give it a shorter maxDelay.`;
  return holdsUpOthers ? cause(text) : undefined;
}

/** Undefined for a step that logs its own waits, as mapAsync and a side input do, or that is only slow to pass a watermark on. */
export function stepCause(step: Step): Cause | undefined {
  const cause = (text: string): Cause => ({ step: step.name, level: "warn", text: `The step "${step.name}" ${text}` });
  if (step.kind === "groupIntoBatches")
    return cause(
      "holds it at the first element of a batch that is not full. To end the wait, give that step a short maxWait.",
    );
  if (step.op === "combine")
    return cause("holds it for a pane whose trigger has not fired. To end the wait, use the trigger afterWatermark().");
  return undefined;
}
