// Refuses state that a changed pipeline would lose or misread. The rules are those of the embedded runner.

import { MillraceError } from "../base/errors.js";
import type { Manifest } from "../checkpoint/manifest.js";
import { type RecordSource, recordName, recordsOf } from "../checkpoint/records.js";
import { compare } from "../checkpoint/upgrade/compare.js";
import { describeFinding, refuseOrphans } from "../checkpoint/upgrade/upgrade.js";
import { encodeValue } from "../codecs/value.js";
import type { Graph } from "../graph/graph.js";
import type { UnfinishedCalls } from "../kernel/unfinished.js";

export function checkFit(graph: Graph, stored: RecordSource, allowDroppedState: boolean, knowsSources = true): void {
  const comparison = compare(graph, stored, knowsSources);
  if (!allowDroppedState) refuseOrphans(comparison);
  const stale = comparison.findings.find(({ needsRewrite }) => needsRewrite);
  if (stale) {
    throw new MillraceError(
      "ORPHANED_STATE",
      `A cluster can't rewrite stored entries, which this change needs for ${describeFinding(stale)}. Undo the change, or ` +
        "give the step a new name and pass --allow-dropped-state to start it empty.",
    );
  }
  // A cluster's state is not rewritten, so a step that kept its name would meet the old entries.
  const reused = comparison.dropSteps.find((name) => graph.steps.some((step) => step.name === name));
  if (reused === undefined) return;
  throw new MillraceError(
    "ORPHANED_STATE",
    `The step "${reused}" no longer fits its state; on a cluster, give it a new name to start it empty.`,
  );
}

/** For an engine's own checkpoint, which holds these and none of the other records. */
export function checkManifest(
  graph: Graph,
  manifest: Manifest,
  allowDroppedState: boolean,
  unfinished: readonly UnfinishedCalls[] = [],
): void {
  const records = recordsOf([
    [recordName("manifest"), encodeValue(manifest)],
    [recordName("unfinished"), encodeValue(unfinished)],
  ]);
  checkFit(graph, records, allowDroppedState, false);
}
