// One lane of one level, for as many batches in a row as Spark runs it here. A batch is `read` or some calls of `row`,
// and then `end`.

import { randomUUID } from "node:crypto";
import type { Logger } from "../../../../base/log.js";
import { ByteReader } from "../../../../codecs/byte-reader.js";
import { readValue } from "../../../../codecs/value.js";
import type { ReadOp, Step } from "../../../../graph/graph.js";
import type { Traffic } from "../../../../kernel/inbox.js";
import type { KeyedStore } from "../../../../kernel/keyed-store.js";
import type { StageRunner } from "../../worker/stage-runner.js";
import type { Layout, Route } from "../layout.js";
import type { LaneReport, LaneSettings, LaneShare, RangeOutcome, Tick } from "../micro-batch.js";
import { LaneOutboxes } from "./lane-outboxes.js";
import { LaneStages, type LaneStagesHost } from "./lane-stages.js";
import { RangeReader } from "./range-reader.js";
import { Router } from "./router.js";
import { type RouteMessage, type RowOutput, readMessage } from "./row-writer.js";

export interface LaneHost extends Pick<LaneStagesHost, "memory" | "isFull" | "rest" | "crash"> {
  readonly settings: LaneSettings;
  readonly store: KeyedStore;
  readonly log: Logger;
  readonly output: RowOutput;
}

export class Lane {
  private readonly id = randomUUID();
  private readonly abort = new AbortController();
  private readonly router: Router;
  private readonly stages: LaneStages;
  private readonly outboxes: LaneOutboxes;
  private readonly readers: RangeReader[];
  /** Undefined between batches. */
  private batch: { tick: Tick; began: number; ranges: RangeOutcome[]; storedBytes: number } | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly layout: Layout,
    private readonly place: { readonly level: number; readonly lane: number },
    private readonly host: LaneHost,
  ) {
    const { level, lane } = place;
    const store = this.counting(host.store);
    const routes = new Map(layout.routes.map((route) => [route.target, route]));
    this.router = new Router(layout, level, lane, (target, message) => this.deliver(target, message));
    this.stages = new LaneStages(layout, level, {
      ...{ ...host, store, worker: lane, workers: layout.lanes },
      send: (edge, message) => this.router.send(routes.get(edge) as Route, message),
      encodes: (edge) => (routes.get(edge) as Route).to !== level,
      collect: (runner) => this.collect(runner, routes),
    });
    this.outboxes = new LaneOutboxes(layout, place, this.router, { ...host, store, signal: this.abort.signal });
    this.readers = layout.stepsAt(level).flatMap((step) => (step.op === "read" ? this.readerOf(step) : []));
  }

  async open(): Promise<void> {
    await this.stages.open();
    // With no committed sink above it, `p.failures` has no rejections to wait for.
    const failures = this.layout.stepsAt(this.place.level).find(({ op }) => op === "failures");
    const edge = failures && this.stages.runnerOf(failures)?.plan.inputs[0];
    if (edge && !this.layout.routes.some(({ target }) => target === edge)) this.stages.push(edge, Infinity);
  }

  async read({ tick, sources }: LaneShare): Promise<void> {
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
      await this.stages.run();
    }
  }

  /** `closed` says that the lane can't run another batch. */
  async end(): Promise<{ report: LaneReport; closed: boolean }> {
    const { stages, outboxes } = this;
    await stages.checkpoint();
    for (const outbox of outboxes.all) outbox.save();
    this.router.finish();
    const { tick, began, ranges, storedBytes } = this.batch as NonNullable<Lane["batch"]>;
    this.batch = undefined;
    const done = stages.ended && outboxes.all.every(({ ended }) => ended);
    const busyMillis = performance.now() - began;
    // A lane that is done goes on passing ticks and watermarks for the others, but needs nothing else for that.
    if (done || tick.stopping) await this.close();
    const publishes = outboxes.all.some((outbox) => outbox.publishes);
    const meters = stages
      .readings()
      .map((meter, step) => ({ ...meter, failures: meter.failures + (outboxes.rejected.get(step) ?? 0) }));
    const report = { ...this.place, worker: this.id, done, publishes, busyMillis, storedBytes, ranges, meters };
    return { report, closed: tick.stopping };
  }

  private async begin(tick: Tick): Promise<void> {
    this.batch = { tick, began: performance.now(), ranges: [], storedBytes: 0 };
    this.router.begin(tick, this.host.output);
    await this.outboxes.publish(tick.stopping);
  }

  private close(): Promise<void> {
    this.closing ??= (async () => {
      await this.stages.close();
      for (const outbox of this.outboxes.all) await outbox.close();
      this.abort.abort();
      for (const reader of this.readers) await reader.close();
    })();
    return this.closing;
  }

  private deliver(target: Route["target"], message: RouteMessage): void {
    if (typeof target !== "number") this.stages.push(target, message as Traffic);
    else if (typeof message === "number") this.outboxes.byStep.get(target)?.completeUntil(message);
    else this.outboxes.byStep.get(target)?.add(message as Uint8Array, this.batch?.tick.batch as number);
  }

  private collect({ sinks }: StageRunner, routes: ReadonlyMap<Route["target"], Route>): void {
    sinks.encodedBytes = 0;
    for (const [step, port] of sinks.encoding) {
      const route = routes.get(step.index) as Route;
      for (const payload of port.take()) this.router.send(route, payload);
      this.router.send(route, port.complete);
    }
  }

  private readerOf(step: Step<ReadOp>): RangeReader {
    const runner = this.stages.runnerOf(step) as StageRunner;
    return new RangeReader(
      step,
      { step: step.name, signal: this.abort.signal, log: this.host.log },
      {
        send: (message) => this.stages.push(runner.plan.inputs[0], message),
        fail: ({ error, origin, input }) => runner.stage.fail(step, { origin, input }, error),
        taken: () => this.stages.run(),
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
