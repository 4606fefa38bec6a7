// What must stay the same for as long as a checkpoint lives. Spark finds state by operator and partition, so a step
// that moved to another level would silently start empty.
import { MillraceError } from "../../base/errors.js";
import { checkManifest } from "../../bridge/state-fit.js";
import { type Manifest, manifestOf } from "../../checkpoint/manifest.js";
import { type Identity, newIdentity } from "../../checkpoint/records.js";
import type { Graph } from "../../graph/graph.js";
import { Layout } from "./layout.js";

/** A stored format. */
export interface SparkRecord extends Identity {
  readonly pipeline: string;
  /** The number of partitions. */
  readonly lanes: number;
  readonly depth: number;
  readonly manifest: Manifest;
  /** By the name of each step that holds state, or once did: the level at which that state is. */
  readonly levels: ReadonlyMap<string, number>;
}

function levelsOf(layout: Layout, manifest: Manifest): Map<string, number> {
  const levels = new Map<string, number>();
  for (const { index, steps } of layout.plan.stages)
    for (const { name } of steps) levels.set(name, layout.levelOf[index]);
  for (const { step, level } of layout.outboxes) levels.set(step.name, level);
  return new Map(manifest.steps.map(({ name }) => [name, levels.get(name) as number]));
}

function misfit(what: string): MillraceError {
  return new MillraceError(
    "ORPHANED_STATE",
    `The checkpoint doesn't fit the pipeline: ${what}. Undo the change, or start again with --fresh.`,
  );
}

function checkLevels(stored: SparkRecord, now: SparkRecord): void {
  for (const [name, level] of now.levels) {
    if (!stored.levels.has(name)) continue;
    if (!stored.manifest.steps.some((step) => step.name === name))
      throw misfit(
        `the state of a dropped step is still there under the name "${name}", so the new step needs another`,
      );
    if (stored.levels.get(name) !== level)
      throw misfit(`the step "${name}" is behind another number of shuffles, and Spark can't move its state`);
  }
  if (stored.depth !== now.depth)
    throw misfit(`its longest chain had ${stored.depth} shuffles and now has ${now.depth}, which Spark can't change`);
}

export function jobRecord(
  graph: Graph,
  stored: SparkRecord | undefined,
  settings: { partitions: number; allowDroppedState: boolean },
): SparkRecord {
  const { id, createdAt, lanes } = stored ?? { ...newIdentity(Date.now()), lanes: settings.partitions };
  const [layout, manifest] = [new Layout(graph, lanes), manifestOf(graph)];
  const levels = levelsOf(layout, manifest);
  const record = { pipeline: graph.name, id, createdAt, lanes, depth: layout.depth, manifest, levels };
  if (!stored) return record;
  if (stored.pipeline !== graph.name) {
    throw new MillraceError(
      "OTHER_PIPELINE",
      `The state belongs to the pipeline "${stored.pipeline}", not to "${graph.name}"; use another folder.`,
    );
  }
  checkManifest(graph, stored.manifest, settings.allowDroppedState);
  checkLevels(stored, record);
  return { ...record, levels: new Map([...stored.levels, ...levels]) };
}
