// What a job does to its state before it starts with changed code, by the embedded runner's own rules.

import { encodeValue } from "../codecs/value.js";
import type { Graph } from "../graph/graph.js";
import { KEY_GROUPS } from "../kernel/keyed-store.js";
import { forKey, stepError } from "../kernel/step-errors.js";
import type { UnfinishedCalls } from "../kernel/unfinished.js";
import { type RecordSource, recordName, recordsOf } from "../runners/embedded/coordinator/records.js";
import { compare } from "../runners/embedded/upgrade/compare.js";
import { manifestOf, type Rewrite } from "../runners/embedded/upgrade/manifest.js";
import { openAlone, stepFor, upgradeCell } from "../runners/embedded/upgrade/rewrite.js";
import { refuseOrphans } from "../runners/embedded/upgrade/upgrade.js";
import type { MemoryStore } from "./memory-store.js";

/** The last checkpoint of a job under test. */
export interface Checkpoint {
  readonly graph: Graph;
  readonly store: MemoryStore;
  readonly watermarks: ReadonlyMap<string, number>;
  readonly unfinished: readonly UnfinishedCalls[];
}

/** The checkpoint as `graph` needs it. The one given is never changed, so the old code can go on after a throw. */
export async function upgraded(
  old: Checkpoint,
  graph: Graph,
  { now, allowDroppedState }: { now: number; allowDroppedState: boolean },
): Promise<Checkpoint> {
  const comparison = compare(graph, recordsIn(old));
  if (!allowDroppedState) refuseOrphans(comparison);
  const { dropSteps, remaining, unfinished } = comparison;
  const store = old.store.copyWithout(dropSteps);
  for (const rewrite of remaining.rewrites) await rewriteCells(rewrite, graph, store, now);
  store.commit();
  return {
    graph,
    store,
    unfinished,
    watermarks: new Map([...old.watermarks].filter(([source]) => !dropSteps.includes(source))),
  };
}

function recordsIn({ graph, watermarks, unfinished }: Checkpoint): RecordSource {
  const records: [string, Uint8Array][] = [
    [recordName("manifest"), encodeValue(manifestOf(graph))],
    [recordName("unfinished"), encodeValue(unfinished)],
  ];
  for (const [source, watermark] of watermarks)
    records.push([recordName("source", source), encodeValue({ watermark })]);
  return recordsOf(records);
}

async function rewriteCells(rewrite: Rewrite, graph: Graph, store: MemoryStore, now: number): Promise<void> {
  const step = stepFor(graph, rewrite);
  const groups = Array.from({ length: KEY_GROUPS }, (_, group) => group);
  const open = () => openAlone(graph, step, groups, store.viewFor(0), now);
  let operator = await open();
  for (const { group, address } of [...store.cells()].filter((cell) => cell.step === step.name)) {
    try {
      // A long list or map is done a piece at a time, each by a new operator.
      for (let { shortened } = rewrite; !upgradeCell(operator, { group, address }, shortened, now); shortened = []) {
        operator.drain();
        operator = await open();
      }
    } catch (error) {
      throw stepError(step.name, error, `to migrate its state ${forKey(address.key)}`);
    }
  }
  operator.drain();
}
