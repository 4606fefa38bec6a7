// What a stage keeps outside its key groups. Each worker gives a checkpoint one part, and gets all parts back.

import { MillraceError } from "../../../base/errors.js";
import { checkManifest } from "../../../bridge/state-fit.js";
import { type Manifest, manifestOf } from "../../../checkpoint/manifest.js";
import type { SourceState, SplitRecord } from "../../../checkpoint/positions.js";
import { FRESH_SOURCE } from "../../../checkpoint/positions.js";
import type { Identity } from "../../../checkpoint/records.js";
import type { Graph, Step } from "../../../graph/graph.js";
import type { UnfinishedCalls } from "../../../kernel/unfinished.js";

const VERSION = 1;

/** What the sinks of a stage go by. All its workers have the same. */
export interface Lineage {
  /** By the name of the sink. */
  readonly writers: ReadonlyMap<string, Identity>;
  /** Added to Flink's checkpoint ids, so that they go on from those of an embedded run. */
  readonly checkpointBase: number;
}

export interface SourcePart {
  readonly state: SourceState;
  /** From the first worker: every split, perhaps at an older position. */
  readonly known: readonly SplitRecord[];
  /** The splits that this worker reads, exactly. */
  readonly owned: readonly SplitRecord[];
}

export interface SharedPart {
  readonly version: number;
  readonly lineage: Lineage;
  /** Of the whole pipeline. */
  readonly manifest: Manifest;
  /** The names of the stage's steps. */
  readonly steps: readonly string[];
  /** The shared group, from the first worker. */
  readonly entries: ReadonlyMap<string, Uint8Array>;
  readonly source: SourcePart | undefined;
  /** The first release stored none. */
  readonly unfinished?: readonly UnfinishedCalls[];
}

export function sharedPart(
  graph: Graph,
  steps: readonly Step[],
  rest: Pick<SharedPart, "lineage" | "entries" | "source" | "unfinished">,
): SharedPart {
  return { version: VERSION, manifest: manifestOf(graph), steps: steps.map(({ name }) => name), ...rest };
}

export function unfinishedIn(parts: readonly SharedPart[]): UnfinishedCalls[] {
  return parts.flatMap(({ unfinished }) => unfinished ?? []);
}

export function checkParts(
  parts: readonly SharedPart[],
  graph: Graph,
  steps: readonly Step[],
  allowDroppedState: boolean,
): void {
  const [part] = parts;
  const unfinished = unfinishedIn(parts);
  if (part.version > VERSION) {
    const message = `The state has format ${part.version}, and this Millrace reads up to ${VERSION}. Upgrade Millrace.`;
    throw new MillraceError("NEWER_FORMAT", message);
  }
  checkManifest(graph, part.manifest, allowDroppedState, unfinished);
  // Flink finds state by operator, so a step that has moved to another would start empty without a word.
  const isIn = (some: readonly Step[], name: string): boolean => some.some((step) => step.name === name);
  const moved = [...part.manifest.steps, ...unfinished.map(({ step }) => ({ name: step }))].find(
    ({ name }) => part.steps.includes(name) && !isIn(steps, name) && isIn(graph.steps, name),
  );
  if (!moved || allowDroppedState) return;
  throw new MillraceError(
    "ORPHANED_STATE",
    `The state of "${moved.name}" is in the operator "${steps[0].name}", and the step has moved to another; put it ` +
      "back, or pass --allow-dropped-state to start it empty.",
  );
}

export function mergeSource(parts: readonly SharedPart[]): { state: SourceState; splits: SplitRecord[] } {
  const sources = parts.flatMap(({ source }) => source ?? []);
  if (sources.length === 0) return { state: FRESH_SOURCE, splits: [] };
  const records = [...sources.flatMap(({ known }) => known), ...sources.flatMap(({ owned }) => owned)];
  const splits = [...new Map(records.map((split) => [split.id, split])).values()];
  const state = {
    watermark: Math.min(...sources.map(({ state }) => state.watermark)),
    highest: Math.max(...sources.map(({ state }) => state.highest)),
    // Only a source with a limit needs it, and then one worker reads it all.
    count: Math.max(...sources.map(({ state }) => state.count)),
  };
  return { state, splits: splits.sort((a, b) => a.ordinal - b.ordinal) };
}
