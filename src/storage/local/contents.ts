// What a snapshot holds, in the terms of the job.
import type { CheckpointView, EntryFilter, KeyedEntry } from "../../checkpoint/store.js";
import { ByteReader } from "../../codecs/byte-reader.js";
import { type KeyedStore, SHARED_GROUP, stepPrefix } from "../../state/keyed-store.js";
import { readMeta } from "./commit.js";
import { EntryIndex } from "./entry-index.js";
import { logSize, readHead, readLog } from "./group-log.js";
import { entriesOf, NOTHING, nameBytes, RECORDS, rowsOf, startsWith, TABLE_NAMES } from "./layout.js";
import type { Snapshot } from "./snapshot.js";

export function viewOf(snapshot: Snapshot): CheckpointView {
  return {
    checkpoint: readMeta(snapshot).checkpoint,
    records: (prefix) => recordsIn(snapshot, prefix),
    entries: (filter) => entriesIn(snapshot, filter),
    get: lookUpIn(snapshot),
    tableNames: () => tableNamesIn(snapshot),
    *rows(table) {
      for (const { value } of snapshot.scan(rowsOf(table))) yield value;
    },
    release: () => snapshot.release(),
  };
}

export function* recordsIn(snapshot: Snapshot, prefix: string): Generator<[string, Uint8Array]> {
  for (const { key, value } of snapshot.scan(Buffer.concat([RECORDS, nameBytes(prefix)]))) {
    yield [key.toString("utf16le", RECORDS.length), value];
  }
}

export function tableNamesIn(snapshot: Snapshot): string[] {
  return Array.from(snapshot.scan(TABLE_NAMES), ({ key }) => key.toString("utf16le", TABLE_NAMES.length)).sort();
}

/** Point look-ups, for a reader that goes group by group: it keeps only the last group's log. */
function lookUpIn(snapshot: Snapshot): KeyedStore["get"] {
  let view: { group: number; index: EntryIndex } | undefined;
  return (group, key) => {
    if (view?.group !== group) {
      const head = readHead(snapshot, group);
      view = { group, index: new EntryIndex(logSize(head) + 256) };
      readLog(snapshot, head, view.index.log);
    }
    const value = view.index.find(key) ?? snapshot.get(entriesOf(group), key);
    return value?.length ? value : undefined;
  };
}

/** The live entries, group by group. It holds one group's log in memory at a time. */
export function* entriesIn(snapshot: Snapshot, filter: EntryFilter = {}): Generator<KeyedEntry> {
  const prefix = filter.step === undefined ? NOTHING : stepPrefix(filter.step);
  for (let group = filter.group ?? 0; group <= (filter.group ?? SHARED_GROUP); group++) {
    const head = readHead(snapshot, group);
    const index = new EntryIndex(logSize(head) + 256);
    const { log } = index;
    readLog(snapshot, head, log);
    if (prefix.length > 0) index.filter((_start, keyStart, keyEnd) => startsWith(log.buffer, prefix, keyStart, keyEnd));
    index.merge(head.folded);
    for (const input = new ByteReader(log.buffer, 0, log.length); !input.done; ) {
      const key = input.bytes(input.varint());
      const value = input.bytes(input.varint());
      if (value.length > 0) yield { group, key, value };
    }
    if (!head.folded) continue;
    const space = entriesOf(group);
    for (const stored of snapshot.scan(Buffer.concat([space, prefix]))) {
      const key = stored.key.subarray(space.length);
      if (index.find(key) === undefined) yield { group, key, value: stored.value };
    }
  }
}
