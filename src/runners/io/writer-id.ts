import { createHash } from "node:crypto";

/** Safe in a file name and a Kafka id. The hash tells apart step names that differ only in what had to be replaced. */
export function writerId(stateId: string, step: string, lane: number): string {
  const readable = step.replace(/[^A-Za-z0-9_-]+/g, "_").slice(0, 48);
  const suffix = readable === step ? "" : `_${createHash("sha256").update(step).digest("hex").slice(0, 8)}`;
  return `${stateId}-${readable}${suffix}-${lane}`;
}
