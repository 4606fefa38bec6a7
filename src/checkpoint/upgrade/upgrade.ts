// Brings a stored state in line with a changed pipeline, before the job starts.

import { MillraceError } from "../../base/errors.js";
import type { Logger } from "../../base/log.js";
import { encodeValue } from "../../codecs/value.js";
import type { Manifest } from "../manifest.js";
import { recordName } from "../records.js";
import type { CheckpointStore } from "../store.js";
import type { Comparison } from "./compare.js";
import type { Finding } from "./compare-slots.js";
import { dryRun } from "./dry-run.js";
import { type Pass, rewriteStep } from "./rewrite.js";

export const describeFinding = ({ subject, detail }: Finding): string => (detail ? `${subject}: ${detail}` : subject);

export function refuseOrphans({ findings }: Comparison): void {
  const orphans = findings.filter(({ fate }) => fate === "orphaned");
  if (orphans.length === 0) return;
  throw new MillraceError(
    "ORPHANED_STATE",
    [
      "The pipeline would leave stored state orphaned, so nothing was changed:",
      ...orphans.map((finding) => `  - ${describeFinding(finding)}.`),
      "Change the pipeline to fit, or pass --allow-dropped-state (allowDroppedState) to delete that state.",
    ].join("\n"),
  );
}

function commitManifest(store: CheckpointStore, manifest: Manifest, drops?: Comparison) {
  const records = new Map<string, Uint8Array | undefined>([[recordName("manifest"), encodeValue(manifest)]]);
  const { dropSteps = [], dropTables = [] } = drops ?? {};
  if (drops) records.set(recordName("unfinished"), encodeValue(drops.unfinished));
  for (const step of dropSteps) {
    for (const kind of ["source", "split", "outbox", "entry"] as const) {
      for (const [name] of store.records(recordName(kind, step))) records.set(name, undefined);
    }
  }
  return store.commit({ id: store.lastCheckpoint + 1, records, changes: [], tables: [], dropSteps, dropTables });
}

/** Deletes what is orphaned, and migrates what has changed. If it is interrupted or killed, the next start goes on. */
export async function upgrade(comparison: Comparison, pass: Pass, log: Logger): Promise<void> {
  const { findings, dropSteps, dropTables, remaining } = comparison;
  const { store } = pass;
  const tell = (wanted: Finding["fate"], level: "info" | "warn", verb: string): void => {
    for (const finding of findings) if (finding.fate === wanted) log[level](`${verb} ${describeFinding(finding)}.`);
  };
  if (comparison.caveat) log.info(comparison.caveat);
  tell("added", "info", "Adding");
  tell("migrated", "info", "Migrating");
  if (dropSteps.length + dropTables.length + remaining.rewrites.length === 0) return;

  // 1. A dry run meets every error that the user's code can raise.
  for (const rewrite of remaining.rewrites) if (!(await dryRun(rewrite, pass))) return;
  // 2. One commit deletes whole steps and tables, and notes the rewrites. From here on, the old pipeline is refused.
  await commitManifest(store, remaining, comparison);
  tell("orphaned", "warn", "Deleting");
  // 3. The rewrites, in commits of their own, and the note that they are done.
  for (const rewrite of remaining.rewrites) if (!(await rewriteStep(rewrite, pass))) return;
  if (remaining.rewrites.length > 0) await commitManifest(store, { ...remaining, rewrites: [] });
}
