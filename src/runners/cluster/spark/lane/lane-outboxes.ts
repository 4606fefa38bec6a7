import { toError } from "../../../../base/errors.js";
import type { Logger } from "../../../../base/log.js";
import type { Failure } from "../../../../graph/context.js";
import type { CommittedSink, Rejection } from "../../../../graph/sink.js";
import { Batch } from "../../../../kernel/batch.js";
import type { KeyedStore } from "../../../../kernel/keyed-store.js";
import { unhandledFailure } from "../../../../kernel/step-errors.js";
import { rejectionRules } from "../../../io/outbox.js";
import type { Layout, OutboxPlace } from "../layout.js";
import type { LaneSettings } from "../micro-batch.js";
import { LaneOutbox } from "./lane-outbox.js";
import type { Router } from "./router.js";

/** The outboxes of one level in one lane, and the way from them to `p.failures`. */
export class LaneOutboxes {
  /** By the index of the sink's step. A `single` sink has one in lane 0 only. */
  readonly byStep = new Map<number, LaneOutbox>();
  /** By step: how many records its server has rejected. */
  readonly rejected = new Map<number, number>();
  private readonly places: OutboxPlace[];

  constructor(
    private readonly layout: Layout,
    { level, lane }: { level: number; lane: number },
    private readonly router: Router,
    host: { settings: LaneSettings; store: KeyedStore; signal: AbortSignal; log: Logger },
  ) {
    const { settings, store, signal, log } = host;
    this.places = layout.outboxes.filter((place) => place.level === level);
    for (const place of this.places) {
      const sink = place.step.sink as CommittedSink<unknown, unknown>;
      if (sink.single && lane > 0) continue;
      const rules = rejectionRules(layout.plan.graph, layout.isBelowFailures(place.step));
      const context = { step: place.step.name, signal, log, lane, bounded: layout.plan.graph.bounded, ...rules };
      const reject = (rejections: readonly Rejection[]): void => this.reject(place, rejections);
      this.byStep.set(place.step.index, new LaneOutbox(sink, context, settings, store, reject));
    }
  }

  get all(): LaneOutbox[] {
    return [...this.byStep.values()];
  }

  async publish(stopping: boolean): Promise<void> {
    await Promise.all(this.all.map((outbox) => outbox.publish(stopping)));
    for (const { step, rejections } of this.places)
      if (rejections && this.byStep.get(step.index)?.ended !== false) this.router.send(rejections, Infinity);
  }

  private reject({ step, rejections: route }: OutboxPlace, rejections: readonly Rejection[]): void {
    const failures = rejections.map(
      ({ error, input }): Failure => ({ step: step.name, error: toError(error), origin: undefined, input }),
    );
    if (!route) throw unhandledFailure(failures[0], this.layout.isBelowFailures(step));
    this.rejected.set(step.index, (this.rejected.get(step.index) ?? 0) + failures.length);
    this.router.send(route, new Batch(failures, new Float64Array(failures.length)));
  }
}
