import type { Logger } from "../../base/log.js";
import type { SplitRecord, SplitState } from "../../checkpoint/positions.js";
import type { ReadOp, Step } from "../../graph/graph.js";
import type { SourceReader } from "../../graph/source.js";
import { connectorError } from "../../graph/step-errors.js";

/** Stands for input that is no split yet. It is never read or stored, and lasts until the next assignment. */
export interface Placeholder extends SplitState {
  readonly isPlaceholder: true;
}

export function isPlaceholder(split: SplitState): split is Placeholder {
  return "isPlaceholder" in split;
}

/** All the splits of one source, in the one place that finds new ones. */
export class SplitCatalog {
  readonly known: Map<string, SplitState>;
  /** What the last look saw, and could not yet make a split of. */
  pending: string | undefined;
  private announced: string | undefined;
  private reader: SourceReader<unknown, unknown> | undefined;
  private opening: Promise<SourceReader<unknown, unknown>> | undefined;
  private starting = true;
  private readonly resumed: boolean;
  private acknowledging: Promise<void> = Promise.resolve();
  private readonly unacknowledged = new Map<string, SplitState>();

  constructor(
    readonly step: Step<ReadOp>,
    /** Undefined if no checkpoint holds the source. */
    restored: Iterable<SplitState> | undefined,
    private readonly context: { signal: AbortSignal; log: Logger },
  ) {
    this.known = new Map(Array.from(restored ?? [], (split) => [split.id, split]));
    this.resumed = restored !== undefined;
  }

  /** Milliseconds until it should look again, or undefined if no split can come later. */
  get discoverEvery(): number | undefined {
    return this.step.source.bounded ? undefined : this.step.source.discoverEvery;
  }

  /** Whether the open reader is told of checkpoints. */
  get acknowledges(): boolean {
    return this.reader?.checkpointed !== undefined;
  }

  /** True if the readers need an assignment even with no new splits. */
  get hasNews(): boolean {
    return this.pending !== this.announced;
  }

  /** What the first reader gets with each assignment, besides its splits. */
  announce(): Placeholder[] {
    const id = this.pending;
    this.announced = id;
    return id === undefined ? [] : [{ id, position: null, finished: false, highest: -Infinity, isPlaceholder: true }];
  }

  /** Connects to the source. `discover` does so too; a catalog that only acknowledges checkpoints needs this. */
  async open(): Promise<SourceReader<unknown, unknown>> {
    this.context.signal.throwIfAborted();
    this.opening ??= Promise.resolve(this.step.source.open({ step: this.step.name, ...this.context }));
    this.reader = await this.opening;
    return this.reader;
  }

  /** Returns the splits that are new. */
  async discover(parallelism: number, catchesUp = false): Promise<SplitState[]> {
    try {
      const reader = await this.open();
      const { known, starting, resumed } = this;
      for (const { id, position } of (starting && resumed && (await reader.revisedSplits?.(known))) || []) {
        const saved = known.get(id);
        if (saved && !saved.finished) known.set(id, { ...saved, position });
      }
      const found = await reader.discover({ known, starting, resumed, parallelism, catchesUp: catchesUp && starting });
      this.starting = false;
      this.pending = this.discoverEvery === undefined ? undefined : reader.pendingInput?.();
      const added: SplitState[] = [];
      for (const { id, position, finite } of found) {
        if (this.known.has(id)) continue;
        const split = { id, position, finite, finished: false, highest: -Infinity };
        this.known.set(id, split);
        added.push(split);
      }
      return added;
    } catch (error) {
      throw connectorError(this.step.name, error);
    }
  }

  /** Drops the finished splits that the source no longer needs and returns them, unless fewer than `keep` would be left. */
  forget(keep = 0): SplitState[] {
    const unwanted = (this.reader?.obsoleteSplits?.() ?? []).flatMap((id) => this.known.get(id) ?? []);
    const splits = this.known.size - unwanted.length < keep ? [] : unwanted.filter(({ finished }) => finished);
    for (const { id } of splits) this.known.delete(id);
    return splits;
  }

  /** Gives new splits their places in the order of finding, after all that are still known. */
  number(found: readonly SplitState[]): SplitRecord[] {
    if (found.length === 0) return [];
    let next = 0;
    for (const split of this.known.values()) if ("ordinal" in split) next = Math.max(next, Number(split.ordinal) + 1);
    const records = found.map((split, index) => ({ ...split, ordinal: next + index }));
    for (const record of records) this.known.set(record.id, record);
    return records;
  }

  /** Notes positions that a checkpoint now holds, and tells the source without holding up the next checkpoint. */
  checkpointed(splits: readonly SplitState[]): void {
    for (const split of splits) this.known.set(split.id, split);
    if (!this.reader?.checkpointed || splits.length === 0) return;
    const isQueued = this.unacknowledged.size > 0;
    for (const split of splits) this.unacknowledged.set(split.id, split);
    if (!isQueued) this.acknowledging = this.acknowledging.then(() => this.acknowledge());
  }

  /** Resolves once the source has heard of every checkpoint so far. */
  acknowledged(): Promise<void> {
    return this.acknowledging;
  }

  async close(): Promise<void> {
    try {
      await (await this.opening?.catch(() => undefined))?.close?.();
    } catch (error) {
      throw connectorError(this.step.name, error);
    }
  }

  private async acknowledge(): Promise<void> {
    const splits = [...this.unacknowledged.values()];
    this.unacknowledged.clear();
    try {
      await this.reader?.checkpointed?.(splits);
    } catch (error) {
      // The checkpoint is what counts, so the job goes on.
      if (!this.context.signal.aborted) this.context.log.warn(connectorError(this.step.name, error).message);
    }
  }
}
