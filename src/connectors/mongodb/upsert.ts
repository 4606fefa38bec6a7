import type { Document } from "mongodb";

/** Orders all writes to a collection. MongoDB compares objects field by field, so the order of these is the rule. */
export interface Version {
  /** When the job's state was created. */
  readonly state: number;
  readonly checkpoint: number;
  readonly entry: number;
  /** The document's place in its entry. */
  readonly index: number;
}

export function isVersion(value: unknown): boolean {
  return typeof value === "object" && value !== null && Object.keys(value).join() === "state,checkpoint,entry,index";
}

/**
 * Replaces the document unless it has this version or a later one. The server decides that in one step, so a replay or
 * a zombie changes nothing and gets no error. Data appears only under `$literal`, and as an `_id` that `checkId` passed.
 */
export function upsert(id: unknown, document: unknown, version: Version): Document {
  const isCurrent = { $and: [{ $gte: ["$_version", { $literal: version }] }, { $isNumber: "$_version.state" }] };
  return {
    q: { _id: id },
    u: [{ $replaceWith: { $cond: [isCurrent, "$$ROOT", { $literal: document }] } }],
    upsert: true,
  };
}
