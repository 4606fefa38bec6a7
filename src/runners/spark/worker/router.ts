// Carries one partition's messages, and makes one watermark of all the senders to a target.
//
// Spark keeps no order between senders, and a worker may be new in any batch. So nothing is remembered of a sender from
// batch to batch: each repeats its watermarks at the end, and a target's moves only once all have been heard.

import { KEY_GROUPS } from "../../../batch/key-groups.js";
import { Partitioner } from "../../../batch/shuffle.js";
import type { Layout, Route } from "../layout.js";
import type { Tick } from "../micro-batch.js";
import { type RouteMessage, type RowOutput, RowWriter } from "./row-writer.js";

type Target = Route["target"];

export class Router {
  private readonly partitioner: Partitioner;
  private readonly sent = new Map<Route, number>();
  private readonly given = new Map<Target, number>();
  /** For this batch: how many senders each target has, and what they have said. */
  private inlets = new Map<Target, { senders: number; heard: Map<number, number> }>();
  private rows!: RowWriter;

  constructor(
    private readonly layout: Layout,
    private readonly level: number,
    private readonly partition: number,
    private readonly deliver: (target: Target, message: RouteMessage) => void,
  ) {
    this.partitioner = new Partitioner({ worker: partition, workers: layout.partitions });
  }

  begin(tick: Tick, output: RowOutput): void {
    const { layout, level } = this;
    this.rows = new RowWriter(layout.plan.graph, tick, this.partition, output);
    this.inlets = new Map();
    for (const { from, to, target } of layout.routes) {
      if (to !== level) continue;
      const senders = from === level ? 1 : from === 0 ? tick.readers.length : layout.partitions;
      this.inlets.set(target, { senders: senders + (this.inlets.get(target)?.senders ?? 0), heard: new Map() });
    }
    for (const [route, time] of this.sent) if (route.to === level) this.receive(route, this.partition, time);
  }

  send(route: Route, message: RouteMessage): void {
    if (typeof message === "number") {
      if (message <= (this.sent.get(route) ?? -Infinity)) return;
      this.sent.set(route, message);
    }
    if (route.to === this.level) this.receive(route, this.partition, message);
    else if (typeof message !== "object") this.sendToAll(route, message);
    else if (message instanceof Uint8Array) this.rows.write(route, this.partition, message);
    else
      this.partitioner.route<never>(route.exchange, message, (partition, part) =>
        this.rows.write(route, partition, part),
      );
  }

  receive(route: Route, sender: number, message: RouteMessage): void {
    const { target } = route;
    const inlet = this.inlets.get(target);
    if (typeof message !== "number" || !inlet) {
      this.deliver(target, message);
      return;
    }
    inlet.heard.set(route.id * KEY_GROUPS + sender, message);
    if (inlet.heard.size < inlet.senders) return;
    const lowest = Math.min(...inlet.heard.values());
    if (lowest <= (this.given.get(target) ?? -Infinity)) return;
    this.given.set(target, lowest);
    this.deliver(target, lowest);
  }

  finish(): void {
    const { layout, level } = this;
    for (const [route, time] of this.sent) if (route.to > level) this.sendToAll(route, time);
    if (level < layout.depth)
      for (let partition = 0; partition < layout.partitions; partition++) this.rows.rowFor(level + 1, partition);
    this.rows.finish();
  }

  private sendToAll(route: Route, message: RouteMessage): void {
    for (let partition = 0; partition < this.layout.partitions; partition++) this.rows.write(route, partition, message);
  }
}
