// What a job does to its state before it starts with changed code.

import type { Cancel } from "../base/clock.js";
import { SYSTEM_CLOCK } from "../base/clock.js";
import { silentLogger } from "../base/log.js";
import { manifestOf } from "../checkpoint/manifest.js";
import type { RecordSource } from "../checkpoint/records.js";
import { recordName, recordsOf } from "../checkpoint/records.js";
import { compare } from "../checkpoint/upgrade/compare.js";
import { refuseOrphans, upgrade } from "../checkpoint/upgrade/upgrade.js";
import { encodeValue } from "../codecs/value.js";
import type { Graph } from "../graph/graph.js";
import type { UnfinishedCalls } from "../kernel/unfinished.js";
import type { MemoryStore } from "../storage/memory/memory-store.js";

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
  const store = old.store.copy();
  const soon = (task: () => void): Cancel => {
    task();
    return () => {};
  };
  const clock = { ...SYSTEM_CLOCK, wall: () => now, soon };
  await upgrade(comparison, { graph, store, memory: Infinity, clock, isInterrupted: () => false }, silentLogger);
  const watermarks = new Map([...old.watermarks].filter(([source]) => !comparison.dropSteps.includes(source)));
  return { graph, store, watermarks, unfinished: comparison.unfinished };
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
