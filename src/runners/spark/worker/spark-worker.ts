// The Spark host of the kernel: the stages of one level in one partition, for as many batches in a row as Spark runs them
// here. A batch is `read` or some calls of `row`, and then `end`, which is the checkpoint.

import { randomUUID } from "node:crypto";
import type { Batch } from "../../../batch/batch.js";
import { RequestLoop } from "../../../bridge/worker/request-loop.js";
import { ByteReader } from "../../../codecs/byte-reader.js";
import { readValue } from "../../../codecs/value.js";
import type { ReadOp, Step } from "../../../graph/graph.js";
import { failuresOf, stepsOf } from "../../../graph/graph.js";
import { JobClock } from "../../../host/job-clock.js";
import type { DataflowHost } from "../../../kernel/dataflow.js";
import type { Traffic } from "../../../kernel/inbox.js";
import type { KeyedStore } from "../../../state/keyed-store.js";
import type { Layout, Route } from "../layout.js";
import type { PartitionReport, PartitionSettings, PartitionShare, RangeOutcome, Tick } from "../micro-batch.js";
import { LevelOutboxes } from "./level-outboxes.js";
import { RangeReader } from "./range-reader.js";
import { Router } from "./router.js";
import type { RouteMessage, RowOutput } from "./row-writer.js";
import { readMessage } from "./row-writer.js";

/** Encoded output is passed on once there is this much. */
const ENCODED_BYTES = 1024 * 1024;

export interface SparkWorkerHost extends Pick<DataflowHost, "store" | "memory" | "log" | "crash"> {
  readonly settings: PartitionSettings;
  readonly output: RowOutput;
  /** True if so much output is waiting that `rest` should be called. */
  isFull(): boolean;
  rest(): Promise<void>;
}

export class SparkWorker {
  private readonly id = randomUUID();
  private readonly steps: readonly Step[];
  private readonly routes: ReadonlyMap<Route["target"], Route>;
  private readonly router: Router;
  private readonly loop: RequestLoop;
  private readonly outboxes: LevelOutboxes;
  private readonly readers: RangeReader[];
  /** Undefined between batches. */
  private batch: { tick: Tick; began: number; ranges: RangeOutcome[]; storedBytes: number } | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly layout: Layout,
    private readonly place: { readonly level: number; readonly partition: number },
    private readonly host: SparkWorkerHost,
  ) {
    const { level, partition } = place;
    const { memory, log, crash } = host;
    const store = this.counting(host.store);
    const stages = layout.stagesAt(level);
    this.steps = stages.flatMap(({ steps }) => steps);
    this.routes = new Map(layout.routes.map((route) => [route.target, route]));
    this.router = new Router(layout, level, partition, (target, message) => this.deliver(target, message));
    this.loop = new RequestLoop(layout.plan, {
      ...{ store, memory, log, crash, worker: partition, workers: layout.partitions, now: new JobClock().now },
      fragment: { stages, send: (edge, message) => this.router.send(this.routes.get(edge) as Route, message) },
      // Whatever wakes a stage between two requests is found by the next: every batch runs every stage.
      wake() {},
    });
    this.outboxes = new LevelOutboxes(layout, place, this.router, { ...host, store, signal: this.loop.abort.signal });
    this.readers = stepsOf({ steps: this.steps }, "read").map((step) => this.readerOf(step));
  }

  async open(): Promise<void> {
    await this.loop.open();
    // With no committed sink above it, `p.failures` has no rejections to wait for.
    const failures = failuresOf({ steps: this.steps });
    if (failures && !this.layout.outboxes.some(({ rejections }) => rejections))
      this.loop.dataflow.feed(failures, Infinity);
  }

  async read({ tick, sources }: PartitionShare): Promise<void> {
    await this.begin(tick);
    for (const reader of this.readers) {
      const source = sources.find(({ name }) => name === reader.step.name);
      if (source) this.batch?.ranges.push(...(await reader.read(source)));
    }
  }

  async row(bytes: Uint8Array): Promise<void> {
    const input = new ByteReader(bytes);
    const tick = readValue(input) as Tick;
    const sender = input.varint();
    if (!this.batch) await this.begin(tick);
    while (!input.done) {
      this.router.receive(this.layout.routes[input.varint()], sender, readMessage(input));
      await this.run();
    }
  }

  /** `closed` says that the worker can't run another batch. */
  async end(): Promise<{ report: PartitionReport; closed: boolean }> {
    const { loop, outboxes } = this;
    await this.run();
    await loop.checkpoint(this.hasOutput, this.passOutputOn);
    await this.passOutputOn();
    outboxes.snapshot();
    this.router.finish();
    const { tick, began, ranges, storedBytes } = this.batch as NonNullable<SparkWorker["batch"]>;
    this.batch = undefined;
    const done = loop.dataflow.ended && outboxes.haveEnded;
    const busyMillis = performance.now() - began;
    // One that is done goes on passing ticks and watermarks for the others, but needs nothing else for that.
    if (done || tick.stopping) await this.close();
    const meters = this.layout.plan.graph.steps.map((step) => {
      const reading = loop.meters[step.index].read();
      const failures = reading.failures + outboxes.rejectionsOf(step.index);
      return { ...reading, failures, watermark: this.steps.includes(step) ? reading.watermark : Infinity };
    });
    const figures = { done, publishes: outboxes.publishes, busyMillis, storedBytes, ranges, meters };
    return { report: { ...this.place, worker: this.id, ...figures }, closed: tick.stopping };
  }

  private async begin(tick: Tick): Promise<void> {
    this.batch = { tick, began: performance.now(), ranges: [], storedBytes: 0 };
    this.router.begin(tick, this.host.output);
    await this.outboxes.publish(tick.stopping);
  }

  /** Works until all that was delivered has been taken. */
  private async run(): Promise<void> {
    for (let isDone = false; !isDone; await this.passOutputOn()) isDone = await this.loop.run(this.hasOutput);
  }

  private readonly hasOutput = (): boolean => this.host.isFull() || this.loop.sinks.encodedBytes > ENCODED_BYTES;

  private readonly passOutputOn = async (): Promise<void> => {
    const { sinks } = this.loop;
    sinks.encodedBytes = 0;
    for (const [step, port] of sinks.encoding) {
      const route = this.routes.get(step.index) as Route;
      for (const payload of port.take()) this.router.send(route, payload);
      this.router.send(route, port.complete);
    }
    if (this.host.isFull()) await this.host.rest();
  };

  private close(): Promise<void> {
    this.closing ??= (async () => {
      await this.loop.close();
      await this.outboxes.close();
      this.loop.abort.abort();
      for (const reader of this.readers) await reader.close();
    })();
    return this.closing;
  }

  private deliver(target: Route["target"], message: RouteMessage): void {
    const { dataflow } = this.loop;
    if (typeof target === "number")
      this.outboxes.receive(target, message as Uint8Array | number, this.batch?.tick.batch as number);
    else if (target.from === "host") dataflow.feed(this.layout.plan.graph.steps[target.to], message as Batch | number);
    else {
      // A watermark is already the lowest of all the edge's senders, so it stands for each of them.
      const senders = typeof message === "number" && target.exchange !== "local" ? this.layout.partitions : 1;
      for (let sender = 0; sender < senders; sender++) dataflow.deliver(target.id, sender, message as Traffic);
    }
  }

  private readerOf(step: Step<ReadOp>): RangeReader {
    const { loop } = this;
    return new RangeReader(
      step,
      { step: step.name, signal: loop.abort.signal, log: this.host.log },
      {
        send: (message) => loop.dataflow.feed(step, message),
        fail: (record) => loop.dataflow.fail(step, record),
        taken: () => this.run(),
      },
    );
  }

  private counting(store: KeyedStore): KeyedStore {
    return {
      startedEmpty: store.startedEmpty,
      get: (group, key) => store.get(group, key),
      put: (changes) => {
        for (const { bytes } of changes) if (this.batch) this.batch.storedBytes += bytes.length;
        store.put(changes);
      },
    };
  }
}
