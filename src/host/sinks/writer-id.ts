import { createHash, randomBytes } from "node:crypto";
import type { Identity } from "../../checkpoint/records.js";

/** Safe in a file name and a Kafka id. The hash tells apart step names that differ only in what had to be replaced. */
export function writerId(stateId: string, step: string, lane: number): string {
  const readable = step.replace(/[^A-Za-z0-9_-]+/g, "_").slice(0, 48);
  const suffix = readable === step ? "" : `_${createHash("sha256").update(step).digest("hex").slice(0, 8)}`;
  return `${stateId}-${readable}${suffix}-${lane}`;
}

/** Ends the id of a writer that took over from another. The rest is the first writer's, which ties them together. */
const SUCCESSOR = /_r[0-9a-f]{8}(?=-|$)/;

/** The identity under which a lane goes on once repeats are accepted. */
export function successorOf(id: string, createdAt: number): Identity {
  return { id: `${id.replace(SUCCESSOR, "")}_r${randomBytes(4).toString("hex")}`, createdAt };
}

export function areSameLane(one: string, other: string): boolean {
  return one.replace(SUCCESSOR, "") === other.replace(SUCCESSOR, "");
}
