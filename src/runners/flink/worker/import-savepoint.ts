// Takes one worker's share of an embedded savepoint into Flink's state.

import type { OutboxState, SourceState, SplitRecord, StoredEntry } from "../../../checkpoint/positions.js";
import { FRESH_SOURCE } from "../../../checkpoint/positions.js";
import { type Identity, readRecords, recordsOf } from "../../../checkpoint/records.js";
import { readSavepointBatches } from "../../../checkpoint/savepoint/read-savepoint.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import type { Failure } from "../../../graph/context.js";
import type { Graph, Step } from "../../../graph/graph.js";
import type { UnfinishedCalls } from "../../../kernel/unfinished.js";
import { SHARED_GROUP, stepOfKey, writeEntry } from "../../../state/keyed-store.js";
import type { FlinkStore } from "./flink-store.js";
import { FlinkOutboxStore } from "./outbox-store.js";
import { type SharedPart, sharedPart } from "./shared-state.js";

/** `rejected` is what sinks had reported, and `p.failures` had not yet taken in. */
export async function importSavepoint(
  path: string,
  graph: Graph,
  steps: readonly Step[],
  groups: readonly number[],
  store: FlinkStore,
): Promise<{ part: SharedPart; rejected: Failure[] }> {
  const names = new Set(steps.map(({ name }) => name));
  const wanted = new Set([...groups, SHARED_GROUP]);
  const records: [string, Uint8Array][] = [];
  let checkpointBase = 0;
  for await (const items of readSavepointBatches(path)) {
    const changes = new Map<number, ByteWriter>();
    for (const item of items) {
      if (item.kind === "checkpoint") checkpointBase = item.id;
      else if (item.kind === "record") records.push([item.name, Uint8Array.from(item.value)]);
      else if (item.kind === "entry" && wanted.has(item.group) && names.has(stepOfKey(item.key))) {
        const out = changes.get(item.group) ?? new ByteWriter();
        changes.set(item.group, out);
        writeEntry(out, item.key, item.value);
      }
    }
    store.put(Array.from(changes, ([group, out]) => ({ group, bytes: out.take() })));
  }

  const saved = recordsOf(records);
  const writers = new Map<string, Identity>();
  for (const { name } of steps) {
    const [record] = readRecords<OutboxState & Identity>(saved, "outbox", name);
    if (!record) continue;
    const { id, createdAt, ...state } = record;
    const writer = { id, createdAt };
    writers.set(name, writer);
    // An embedded sink has only lane 0.
    if (groups[0] !== 0) continue;
    const outbox = new FlinkOutboxStore(store, name, 0, writer);
    const entries = readRecords<StoredEntry>(saved, "entry", name);
    for (const entry of entries) outbox.put(entry);
    outbox.save({ state, writer, entries: entries.map(({ number }) => number).sort((a, b) => a - b) });
  }
  const [state] = readRecords<SourceState>(saved, "source", steps[0].name);
  const known = readRecords<SplitRecord>(saved, "split", steps[0].name);
  const source = state || known.length > 0 ? { state: state ?? FRESH_SOURCE, known, owned: [] } : undefined;
  const unfinished = readRecords<UnfinishedCalls[]>(saved, "unfinished")
    .flat()
    .filter(({ step }) => names.has(step));
  return {
    part: sharedPart(graph, steps, { lineage: { writers, checkpointBase }, entries: new Map(), source, unfinished }),
    rejected: (groups[0] === 0 && readRecords<Failure[]>(saved, "rejected")[0]) || [],
  };
}
