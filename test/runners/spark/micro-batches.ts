// Does what Spark and the Java host do for the planner and the partitions, in one process, and with faults to order.
import { defaultLogger as log } from "../../../src/base/log.js";
import { ByteReader } from "../../../src/codecs/byte-reader.js";
import type { Graph } from "../../../src/graph/graph.js";
import { Layout } from "../../../src/runners/spark/layout.js";
import type { BatchOutcome, MicroBatch, PartitionReport } from "../../../src/runners/spark/micro-batch.js";
import { BatchPlanner, type PlannerWish } from "../../../src/runners/spark/planner/batch-planner.js";
import { shareOf } from "../../../src/runners/spark/shares.js";
import { fromStored, toStored } from "../../../src/runners/spark/stored-form.js";
import { SparkWorker } from "../../../src/runners/spark/worker/spark-worker.js";
import type { KeyedStore } from "../../../src/state/keyed-store.js";

export class MicroBatches {
  readonly layout: Layout;
  last: MicroBatch | undefined;
  outcome: BatchOutcome | undefined;
  /** By level, partition, group and key. */
  state = new Map<string, Uint8Array>();
  allowRepeats = false;
  private planner!: BatchPlanner;
  private readonly workers = new Map<string, SparkWorker>();
  private rows = new Map<string, Uint8Array[]>();

  constructor(
    private readonly graph: Graph,
    private readonly partitions: number,
  ) {
    this.layout = new Layout(graph, partitions);
    this.restart();
  }

  /** As after the death of the driver. */
  restart() {
    this.planner = new BatchPlanner(this.graph, this.partitions, 5, { signal: new AbortController().signal, log });
    this.loseWorkers();
  }

  loseWorkers() {
    this.workers.clear();
  }

  /** Runs one batch, and gives the job's outcome if there is none left. With `twice`, a first attempt is rolled back. */
  async step({ leave, twice }: { leave?: PlannerWish; twice?: boolean } = {}) {
    let decision = await this.planner.next(this.last, this.outcome, leave);
    while ("wait" in decision) {
      await new Promise((resolve) => setTimeout(resolve, 1));
      decision = await this.planner.next(this.last, this.outcome, leave);
    }
    if ("outcome" in decision) return this.planner.close().then(() => decision.outcome);
    const batch = fromStored<MicroBatch>(toStored(decision.batch));
    if (twice) {
      const before = new Map(this.state);
      await this.run(batch);
      this.state = before;
      this.restart();
    }
    this.outcome = this.planner.conclude(batch.tick.batch, await this.run(batch));
    this.last = batch;
    return undefined;
  }

  async finish(options: Parameters<MicroBatches["step"]>[0] = {}, between = () => {}) {
    for (; ; between()) {
      const outcome = await this.step(options);
      if (outcome) return outcome;
    }
  }

  private async run(batch: MicroBatch) {
    const reports: PartitionReport[] = [];
    this.rows = new Map();
    for (let level = 0; level <= this.layout.depth; level++) {
      // The last sender's rows come first, which Spark is free to do.
      for (const partition of level === 0 ? batch.tick.readers.toReversed() : Array(this.partitions).keys()) {
        const place = `${level} ${partition}`;
        const worker = this.workers.get(place) ?? (await this.start(level, partition, batch.tick.batch));
        if (level === 0) await worker.read(shareOf(this.graph, batch, partition, this.partitions));
        for (const row of this.rows.get(place) ?? []) await worker.row(row);
        const { report, closed } = await worker.end();
        if (closed) this.workers.delete(place);
        else this.workers.set(place, worker);
        reports.push(report);
      }
    }
    return reports;
  }

  private async start(level: number, partition: number, batch: number) {
    const name = (group: number, key: Uint8Array) =>
      `${level} ${partition} ${group} ${Buffer.from(key).toString("hex")}`;
    const store: KeyedStore = {
      startedEmpty: batch === 0,
      get: (group, key) => this.state.get(name(group, key)),
      put: (changes) => {
        for (const { group, bytes } of changes) {
          for (const input = new ByteReader(bytes); !input.done; ) {
            const [key, value] = [name(group, input.bytes(input.varint())), input.bytes(input.varint())];
            if (value.length > 0) this.state.set(key, value);
            else this.state.delete(key);
          }
        }
      },
    };
    const settings = { stateId: "test", createdAt: 1, durable: true, allowRepeats: this.allowRepeats };
    const worker = new SparkWorker(
      this.layout,
      { level, partition },
      {
        ...{ settings, store, log, memory: Infinity, isFull: () => false, rest: async () => {} },
        crash: (error) => {
          throw error;
        },
        output: (to, target, bytes) => {
          this.rows.set(`${to} ${target}`, [...(this.rows.get(`${to} ${target}`) ?? []), Buffer.from(bytes)]);
        },
      },
    );
    await worker.open();
    return worker;
  }
}
