// A put per changed key is ten times too slow for a busy job. So changes are appended to their group's log. The log is
// merged when it has tripled, which costs each entry a constant. Only a merged log that outgrows the group's share of
// the memory is folded into per-key entries, because a worker keeps the log of a group in memory to read it.
import { type GroupChanges, SHARED_GROUP, stepPrefix } from "../../state/keyed-store.js";
import { EntryIndex, forEachEntry } from "./entry-index.js";
import { type Head, logSize, readHead, readLog, removeBlob, writeBlob, writeHead } from "./group-log.js";
import { entriesOf, NOTHING, startsWith } from "./layout.js";
import type { Snapshot } from "./snapshot.js";
import type { WriteBatch } from "./write-batch.js";

const MAX_TAIL_BYTES = 512;
const MAX_BLOBS = 16;
const MIN_MERGE_BYTES = 16 * 1024;
const MIN_MERGE_DELETIONS = 64;
/** A commit merges this many bytes for each one that it brings. In the long run, two are enough. */
const MERGE_PACE = 3;
/**
 * About how many pages one transaction of merges and folds rewrites. LMDB keeps its dirty and free pages in sorted
 * lists, so a transaction's cost grows with the square of this. Small ones also reuse each other's pages.
 */
const COMPACTION_PAGES = 1500;

/** How large one group's merged log may be. A log grows to twice that, so all stay within the memory. */
export function groupShare(memory: number): number {
  return Math.ceil((memory * 0.4) / SHARED_GROUP);
}

interface Update {
  readonly group: number;
  readonly head: Head;
  readonly runs: Uint8Array[];
  /** The size of the log with the runs. */
  size: number;
  /** What the runs hold. */
  puts: number;
  deletions: number;
}

/** Plans the keyed part of one transaction. It reads `before`, and writes only to `batch`. */
export class LogWriter {
  nextBlob: number;
  private readonly before: Snapshot;
  private readonly batch: WriteBatch;
  private readonly share: number;
  private readonly index = new EntryIndex(4096);

  constructor(before: Snapshot, batch: WriteBatch, share: number, nextBlob: number) {
    this.before = before;
    this.batch = batch;
    this.share = share;
    this.nextBlob = nextBlob;
  }

  /** Returns the groups whose logs should be merged next. */
  write(changes: readonly GroupChanges[], dropSteps: readonly string[]): number[] {
    const dropped = dropSteps.map(stepPrefix);
    const due: number[] = [];
    let allowance = MERGE_PACE * changes.reduce((sum, { bytes }) => sum + bytes.length, 0);
    // Groups fill at the same rate. The largest go first and the rest wait, so that no one commit does it all.
    for (const update of this.gather(changes, dropped.length > 0).sort((a, b) => b.size - a.size)) {
      if (dropped.length > 0) this.drop(update, dropped);
      else this.append(update);
      update.head.revision++;
      update.head.deletions += update.deletions;
      writeHead(this.batch, update.group, update.head);
      if (allowance <= 0 || !this.isDue(update)) continue;
      allowance -= update.size;
      due.push(update.group);
    }
    return due;
  }

  /** Merges, and folds if need be, as many of `due` as suit one transaction, and takes those off the list. */
  compact(due: number[]): void {
    const { index, batch } = this;
    for (let pages = 0; due.length > 0 && pages < COMPACTION_PAGES; ) {
      const group = due.shift() as number;
      const head = readHead(this.before, group);
      this.load(head, 0);
      pages += index.log.length / 4096;
      head.mergedEntries = index.merge(head.folded);
      if (index.log.length > this.shareOf(head)) {
        writeEntries(batch, entriesOf(group), index.log.buffer.subarray(0, index.log.length));
        index.clear();
        pages += head.mergedEntries;
        head.folded = true;
        head.mergedEntries = 0;
      }
      head.mergedBytes = index.log.length;
      head.deletions = 0;
      this.store(head);
      writeHead(batch, group, head);
    }
  }

  private gather(changes: readonly GroupChanges[], everyGroup: boolean): Update[] {
    const updates = new Map<number, Update>();
    const updateOf = (group: number): Update => {
      if (!Number.isInteger(group) || group < 0 || group > SHARED_GROUP) throw new RangeError(`No key group ${group}`);
      const head = readHead(this.before, group);
      const update = { group, head, runs: [], size: logSize(head), puts: 0, deletions: 0 };
      updates.set(group, update);
      return update;
    };
    if (everyGroup) for (let group = 0; group <= SHARED_GROUP; group++) updateOf(group);
    for (const { group, bytes } of changes) {
      if (bytes.length === 0) continue;
      const update = updates.get(group) ?? updateOf(group);
      update.runs.push(bytes);
      update.size += bytes.length;
      countEntries(bytes, update);
    }
    return [...updates.values()];
  }

  /** A folded group is known not to fit, so it is given half as much. */
  private shareOf(head: Head): number {
    return head.folded ? this.share / 2 : this.share;
  }

  private isDue({ head, puts, deletions }: Update): boolean {
    const size = logSize(head);
    return (
      size > 2 * this.shareOf(head) ||
      size - head.mergedBytes > Math.max(2 * head.mergedBytes, MIN_MERGE_BYTES) ||
      // Deletions are small, so they would take long to triple a log that they are emptying. Under churn, the puts do it.
      (deletions > 2 * puts && head.deletions > Math.max(head.mergedEntries / 2, MIN_MERGE_DELETIONS))
    );
  }

  private append({ head, runs }: Update): void {
    const first = head.blobs.length < MAX_BLOBS ? head.blobs.length : firstYoungBlob(head);
    const mergesBlobs = first < head.blobs.length;
    if (!mergesBlobs && head.tail.length === 0 && runs.length === 1 && runs[0].length > 2 * MAX_TAIL_BYTES) {
      head.blobs.push(writeBlob(this.batch, this.nextBlob++, runs[0]));
      return;
    }
    this.load(head, first);
    for (const run of runs) this.index.log.bytes(run);
    if (mergesBlobs || this.index.log.length <= 2 * MAX_TAIL_BYTES) this.index.merge(head.folded || first > 0);
    this.store(head);
  }

  private drop({ group, head, runs }: Update, prefixes: readonly Uint8Array[]): void {
    const { index, batch } = this;
    const space = entriesOf(group);
    this.load(head, 0);
    for (const prefix of prefixes) {
      index.filter((_start, keyStart, keyEnd) => !startsWith(index.log.buffer, prefix, keyStart, keyEnd));
      for (const { key } of this.before.scan(Buffer.concat([space, prefix])))
        batch.remove(space, key.subarray(space.length));
    }
    for (const run of runs) index.log.bytes(run);
    head.mergedBytes = head.mergedEntries = 0;
    this.store(head);
  }

  /** Moves the log, from the blob at position `first` on, out of the store and into the index. */
  private load(head: Head, first: number): void {
    this.index.clear();
    readLog(this.before, head, this.index.log, first);
    for (const blob of head.blobs.splice(first)) removeBlob(this.batch, blob);
  }

  /** Moves what is in the index to the end of the log. */
  private store(head: Head): void {
    const bytes = this.index.log.buffer.subarray(0, this.index.log.length);
    head.tail = bytes.length > MAX_TAIL_BYTES ? NOTHING : Buffer.from(bytes);
    if (bytes.length > MAX_TAIL_BYTES) head.blobs.push(writeBlob(this.batch, this.nextBlob++, bytes));
  }
}

/** Puts or removes each of a run of entries on its own. */
export function writeEntries(batch: WriteBatch, space: Uint8Array, run: Uint8Array): void {
  forEachEntry(run, (_start, keyStart, keyEnd, valueStart, end) => {
    if (end === valueStart) batch.remove(space, run.subarray(keyStart, keyEnd));
    else batch.put(space, run.subarray(keyStart, keyEnd), run.subarray(valueStart, end));
  });
}

/** This is also what keeps a malformed run out of the log. */
function countEntries(run: Uint8Array, update: Update): void {
  forEachEntry(run, (_start, _keyStart, _keyEnd, valueStart, end) => {
    if (end === valueStart) update.deletions++;
    else update.puts++;
  });
}

/** The oldest blob that is no larger than all after it. Merging from there at least doubles each blob that it moves. */
function firstYoungBlob({ blobs }: Head): number {
  let first = blobs.length;
  let after = 0;
  for (let i = blobs.length - 1; i >= 0; after += blobs[i--].size) if (blobs[i].size <= after) first = i;
  return first;
}
