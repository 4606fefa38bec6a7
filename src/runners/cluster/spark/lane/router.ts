// Carries one lane's messages, and makes one watermark of all the senders to a target.
//
// Spark keeps no order between senders, and a worker may be new in any batch. So nothing is remembered of a sender from
// batch to batch: each repeats its watermarks at the end, and a target's moves only once all have been heard.
import { KEY_GROUPS, ownerOf } from "../../../../kernel/keyed-store.js";
import { splitBatch } from "../../../../kernel/shuffle.js";
import type { Layout, Route } from "../layout.js";
import type { Tick } from "../micro-batch.js";
import { type RouteMessage, type RowOutput, RowWriter } from "./row-writer.js";

type Target = Route["target"];

export class Router {
  private readonly owners: Uint8Array;
  private readonly sent = new Map<Route, number>();
  private readonly given = new Map<Target, number>();
  /** For this batch: how many senders each target has, and what they have said. */
  private inlets = new Map<Target, { senders: number; heard: Map<number, number> }>();
  private rows!: RowWriter;

  constructor(
    private readonly layout: Layout,
    private readonly level: number,
    private readonly lane: number,
    private readonly deliver: (target: Target, message: RouteMessage) => void,
  ) {
    this.owners = Uint8Array.from({ length: KEY_GROUPS }, (_, group) => ownerOf(group, layout.lanes));
  }

  begin(tick: Tick, output: RowOutput): void {
    const { layout, level } = this;
    this.rows = new RowWriter(layout.plan.graph, tick, this.lane, output);
    this.inlets = new Map();
    for (const { from, to, target } of layout.routes) {
      if (to !== level) continue;
      const senders = from === level ? 1 : from === 0 ? tick.readers.length : layout.lanes;
      this.inlets.set(target, { senders: senders + (this.inlets.get(target)?.senders ?? 0), heard: new Map() });
    }
    for (const [route, time] of this.sent) if (route.to === level) this.receive(route, this.lane, time);
  }

  send(route: Route, message: RouteMessage): void {
    if (typeof message === "number") {
      if (message <= (this.sent.get(route) ?? -Infinity)) return;
      this.sent.set(route, message);
    }
    if (route.to === this.level) this.receive(route, this.lane, message);
    else if (typeof message !== "object" || route.exchange === "broadcast") this.sendToAll(route, message);
    else if (route.exchange !== "key" || message instanceof Uint8Array || this.layout.lanes === 1)
      this.rows.write(route, route.exchange === "single" ? 0 : this.lane, message);
    else for (const [lane, part] of splitBatch(message, this.owners)) this.rows.write(route, lane, part);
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
    if (level < layout.depth) for (let lane = 0; lane < layout.lanes; lane++) this.rows.rowFor(level + 1, lane);
    this.rows.finish();
  }

  private sendToAll(route: Route, message: RouteMessage): void {
    for (let lane = 0; lane < this.layout.lanes; lane++) this.rows.write(route, lane, message);
  }
}
