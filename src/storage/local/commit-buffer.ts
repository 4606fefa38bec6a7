// A commit on its way to the writing thread. Its bytes go through shared memory: a clone would allocate them anew twice, and
// once a thread has transferred a buffer, V8 checks its every access to any other.
import type { Commit } from "../../checkpoint/store.js";
import { sizeOf } from "../../checkpoint/store.js";

/** V8 copies to and from shared memory byte by byte, unless both sides are aligned alike. */
const ALIGNMENT = 8;
/** The memory is let go when, for this long, no commit has needed this share of it. */
const KEEP_MILLIS = 5000;
const NEEDED_SHARE = 1 / 8;

function withBytes(commit: Commit, change: (bytes: Uint8Array) => Uint8Array): Commit {
  return {
    ...commit,
    records: new Map(Array.from(commit.records, ([name, bytes]) => [name, bytes && change(bytes)])),
    changes: commit.changes.map(({ group, bytes }) => ({ group, bytes: change(bytes) })),
    tables: commit.tables.map(({ table, bytes }) => ({ table, bytes: change(bytes) })),
  };
}

/** Copies the bytes of one commit after another into the same memory. A copy is good until the next one is made. */
export class CommitBuffer {
  private memory: ArrayBufferLike = new ArrayBuffer(0);
  private release: NodeJS.Timeout | undefined;

  constructor(private readonly allocate: (size: number) => ArrayBufferLike) {}

  copy(commit: Commit): Commit {
    const size = sizeOf(commit) + ALIGNMENT * (commit.records.size + commit.changes.length + commit.tables.length);
    if (size > this.memory.byteLength) this.memory = this.allocate(2 * size);
    if (size >= NEEDED_SHARE * this.memory.byteLength) this.keep();
    let used = 0;
    return withBytes(commit, (bytes) => {
      used += (bytes.byteOffset - used) & (ALIGNMENT - 1);
      const copy = new Uint8Array(this.memory, used, bytes.length);
      copy.set(bytes);
      used += bytes.length;
      return copy;
    });
  }

  /** By a timer, since the commits after a burst may be too small to come this way. A copy in use keeps its memory. */
  private keep(): void {
    clearTimeout(this.release);
    this.release = setTimeout(() => {
      this.memory = new ArrayBuffer(0);
    }, KEEP_MILLIS).unref();
  }
}
