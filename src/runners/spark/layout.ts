// Spark runs a pipeline as one chain: a source, then one stateful operator per shuffle. Each link is a level, and holds
// every stage that is that many shuffles from the sources. Each level runs in partitions, which own ranges of key groups.

import type { Graph, Step, WriteOp } from "../../graph/graph.js";
import type { StagePlan } from "../../graph/plan.js";
import { type Edge, type Exchange, type Plan, plan } from "../../graph/plan.js";

/** A way for messages from one level to the same or a later one. */
export interface Route {
  readonly id: number;
  readonly from: number;
  readonly to: number;
  readonly exchange: Exchange;
  /** Where they arrive: at a stage's input, or in the outbox of the sink with this step index. */
  readonly target: Edge | number;
}

export interface OutboxPlace {
  readonly step: Step<WriteOp>;
  readonly level: number;
  readonly payloads: Route;
  /** To `p.failures`, if that is read and doesn't feed this sink. */
  rejections: Route | undefined;
}

export class Layout {
  readonly plan: Plan;
  /** By stage. */
  readonly levelOf: number[] = [];
  readonly routes: Route[] = [];
  readonly outboxes: OutboxPlace[] = [];
  /** The last level, which is also the number of stateful operators. */
  readonly depth: number;

  constructor(
    graph: Graph,
    readonly partitions: number,
  ) {
    // Even one partition's output is shuffled, so folding before that always pays.
    this.plan = plan(graph, { parallel: true, publishesPerWorker: partitions > 1 });
    for (const stage of this.plan.stages) {
      const inputs = stage.inputs.filter((edge) => edge.fromStage !== undefined);
      const from = (edge: Edge): number => this.levelOf[edge.fromStage as number];
      const rejecting = stage.steps[0].op === "failures" ? [...this.outboxes] : [];
      const level = Math.max(
        0,
        ...inputs.map((edge) => this.levelAfter(from(edge), edge.exchange)),
        ...rejecting.map((outbox) => outbox.level),
      );
      this.levelOf.push(level);
      for (const edge of inputs) this.addRoute(from(edge), level, edge.exchange, edge);
      for (const outbox of rejecting) outbox.rejections = this.addRoute(outbox.level, level, "local", stage.inputs[0]);
      for (const step of stage.steps) if (step.op === "write") this.placeOutbox(step, level);
    }
    this.depth = Math.max(0, ...this.routes.map(({ to }) => to));
  }

  stagesAt(level: number): StagePlan[] {
    return this.plan.stages.filter(({ index }) => this.levelOf[index] === level);
  }

  /** One partition has nothing to shuffle, so one stateful operator does for its whole pipeline. */
  private levelAfter(from: number, exchange: Exchange): number {
    if (exchange === "local") return from;
    return this.partitions === 1 ? 1 : from + 1;
  }

  private addRoute(from: number, to: number, exchange: Exchange, target: Route["target"]): Route {
    const route = { id: this.routes.length, from, to, exchange, target };
    this.routes.push(route);
    return route;
  }

  /** An outbox is state, which level 0 doesn't have. */
  private placeOutbox(step: Step<WriteOp>, from: number): void {
    if (step.sink.delivery !== "committed") return;
    const level = Math.max(from, 1);
    const payloads = this.addRoute(from, level, "local", step.index);
    this.outboxes.push({ step, level, payloads, rejections: undefined });
  }
}
