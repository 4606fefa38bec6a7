import type { Clock } from "../../../base/clock.js";
import { sleep } from "../../../base/clock.js";
import type { Logger } from "../../../base/log.js";
import type { SourceState, SplitRecord, SplitState } from "../../../checkpoint/positions.js";
import { FRESH_SOURCE } from "../../../checkpoint/positions.js";
import { type RecordChanges, type RecordSource, readRecords, recordName } from "../../../checkpoint/records.js";
import type { Graph } from "../../../graph/graph.js";
import { stepsOf } from "../../../graph/graph.js";
import { parallelismOf, readerOf, readingRules } from "../../../graph/order.js";
import { SplitCatalog } from "../../../host/sources/split-catalog.js";
import type { Command, Snapshot } from "../protocol.js";

/** The coordinator's side of every source: it finds splits, shares them out and stores their positions. */
export class JobSources {
  /** As restored, by the index of the step. */
  readonly states = new Map<number, SourceState>();
  private readonly catalogs = new Map<number, SplitCatalog>();
  private nextWorker = 0;

  constructor(
    private readonly graph: Graph,
    private readonly workers: number,
    store: RecordSource | undefined,
    private readonly records: RecordChanges,
    private readonly context: { signal: AbortSignal; log: Logger },
    private readonly clock: Clock,
  ) {
    for (const step of stepsOf(graph, "read")) {
      const [state] = readRecords<SourceState>(store, "source", step.name);
      this.states.set(step.index, state ?? FRESH_SOURCE);
      const splits = readRecords<SplitRecord>(store, "split", step.name).sort((a, b) => a.ordinal - b.ordinal);
      this.catalogs.set(step.index, new SplitCatalog(step, state || splits.length > 0 ? splits : undefined, context));
    }
  }

  /** True if a job with no state reads everything again at its next start, so that nothing is lost when it leaves. */
  get startOver(): boolean {
    return [...this.catalogs.values()].every(
      ({ step, acknowledges }) => step.source.replayable !== false && !acknowledges,
    );
  }

  /** Finds the start positions, and has the sources check those that were saved. */
  async discover(): Promise<void> {
    for (const catalog of this.catalogs.values()) if (!this.hasEnded(catalog)) await this.findNew(catalog);
  }

  /** Hands out the splits, and goes on handing out new ones. Rejects if a source fails. */
  async share(send: (worker: number, command: Command) => void): Promise<void> {
    const watching = Array.from(this.catalogs.values(), async (catalog) => {
      const unfinished = [...catalog.known.values()].filter(({ finished }) => !finished);
      this.assign(catalog, unfinished, send);
      while (catalog.discoverEvery !== undefined && !this.hasEnded(catalog)) {
        await sleep(this.clock, catalog.discoverEvery, this.context.signal);
        const added = await this.findNew(catalog);
        if (added.length > 0 || catalog.hasNews) this.assign(catalog, added, send);
      }
    });
    await Promise.all(watching);
  }

  /** Adds the workers' positions to the next commit. Call the result once that is durable. */
  record(snapshots: readonly Snapshot[]): () => void {
    const moved = Array.from(this.catalogs, ([index, catalog]) => {
      const parts = snapshots.flatMap(({ sources }) => sources.filter(({ step }) => step === index));
      const state: SourceState = {
        watermark: Math.min(...parts.map(({ state }) => state.watermark)),
        highest: Math.max(...parts.map(({ state }) => state.highest)),
        // Only a source with a limit needs it, and all its splits are with the first worker.
        count: catalog.step.limit === undefined ? 0 : parts[0].state.count,
      };
      this.states.set(index, state);
      this.records.update(recordName("source", catalog.step.name), state);
      const splits = parts.flatMap((part) => part.splits);
      for (const split of splits) this.records.set(recordName("split", catalog.step.name, split.id), split);
      return { catalog, splits };
    });
    return () => {
      for (const { catalog, splits } of moved) catalog.checkpointed(splits);
    };
  }

  async acknowledged(): Promise<void> {
    for (const catalog of this.catalogs.values()) await catalog.acknowledged();
  }

  close(): Promise<void>[] {
    return Array.from(this.catalogs.values(), (catalog) => catalog.close());
  }

  private hasEnded({ step }: SplitCatalog): boolean {
    return this.states.get(step.index)?.watermark === Infinity;
  }

  private async findNew(catalog: SplitCatalog): Promise<SplitState[]> {
    const { step } = catalog;
    const catchesUp =
      this.states.get(step.index)?.watermark === -Infinity && readingRules(this.graph, step).catchesUpFirst;
    const found = await catalog.discover(parallelismOf(this.graph, step, this.workers), catchesUp);
    for (const { id } of catalog.forget()) this.records.delete(recordName("split", catalog.step.name, id));
    const records = catalog.number(found);
    for (const record of records) this.records.set(recordName("split", catalog.step.name, record.id), record);
    return records;
  }

  private assign(
    catalog: SplitCatalog,
    splits: readonly SplitState[],
    send: (worker: number, command: Command) => void,
  ): void {
    const { step } = catalog;
    const rules = readingRules(this.graph, step);
    const shares = Array.from({ length: this.workers }, (): SplitState[] => []);
    for (const split of splits) shares[readerOf(step, rules, split, this.nextWorker++, this.workers)].push(split);
    shares[0].push(...catalog.announce());
    shares.forEach((share, worker) => {
      send(worker, {
        type: "assign",
        step: step.index,
        splits: share,
        more: catalog.discoverEvery !== undefined && (worker === 0 || !rules.hasOneReader),
      });
    });
  }
}
