import type { CheckpointView, KeyedEntry, WorkerStore } from "../../checkpoint/store.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import type { GroupChanges } from "../../state/keyed-store.js";
import { writeEntry } from "../../state/keyed-store.js";
import type { EntryMap } from "./entry-map.js";
import { applyRun, bytesOf, liveEntries, mapIn, textOf } from "./entry-map.js";

/** By key group. */
type Layer = Map<number, EntryMap>;

export class MemoryWorkerStore implements WorkerStore {
  pendingBytes = 0;
  private untaken: Layer = new Map();
  /** Oldest first. */
  private taken: { checkpoint: number; layer: Layer }[] = [];

  constructor(
    private readonly store: Pick<CheckpointView, "get" | "entries">,
    readonly startedEmpty: boolean,
  ) {}

  /** What `take` would give. */
  get changes(): GroupChanges[] {
    return Array.from(this.untaken, ([group, entries]) => {
      const out = new ByteWriter(256);
      for (const [key, value] of entries) writeEntry(out, bytesOf(key), value);
      return { group, bytes: out.take() };
    });
  }

  get(group: number, key: Uint8Array): Uint8Array | undefined {
    const text = textOf(key);
    let value = this.untaken.get(group)?.get(text);
    for (let i = this.taken.length - 1; i >= 0 && !value; i--) value = this.taken[i].layer.get(group)?.get(text);
    value ??= this.store.get(group, key);
    return value?.length ? value : undefined;
  }

  put(changes: readonly GroupChanges[]): void {
    for (const { group, bytes } of changes) {
      applyRun(mapIn(this.untaken, group), bytes, true);
      this.pendingBytes += bytes.length;
    }
  }

  entries(group: number, step: string): Iterable<KeyedEntry> {
    const stored = Array.from(this.store.entries({ group, step }), ({ key, value }) => [textOf(key), value] as const);
    const layers = [...this.taken.map(({ layer }) => layer), this.untaken];
    return liveEntries(group, new Map([...stored, ...layers.flatMap((layer) => [...(layer.get(group) ?? [])])]), step);
  }

  take(checkpoint: number): GroupChanges[] {
    const { changes } = this;
    if (changes.length > 0) this.taken.push({ checkpoint, layer: this.untaken });
    this.untaken = new Map();
    this.pendingBytes = 0;
    return changes;
  }

  committed(checkpoint: number): void {
    this.taken = this.taken.filter((taken) => taken.checkpoint > checkpoint);
  }

  async close(): Promise<void> {}
}
