import { preview } from "../../../base/preview.js";
import type { WorkerStore } from "../../../checkpoint/store.js";
import type { Failure, LateElement } from "../../../graph/context.js";
import type { KeyItem, Question, RecentFailure, RecentLate, StepTimes } from "../../../host/job/inspector.js";
import type { Dataflow } from "../../../kernel/dataflow.js";
import type { Meter } from "../../../kernel/meter.js";
import { EVENT, HOLD } from "../../../state/cell.js";
import { LiveState } from "./live-state.js";
import { Recent } from "./recent.js";
import { Sampler } from "./sampler.js";

/** Answers questions about one worker, between two slices of its work. */
export class WorkerInspector {
  private readonly samplers = new Map<number, Sampler>();
  private readonly failures = new Recent<Failure>();
  private readonly late = new Recent<LateElement>();

  constructor(
    private readonly meters: readonly Meter[],
    private readonly store: WorkerStore,
  ) {}

  readonly onReport = (kind: "failures" | "late", report: Failure | LateElement): void => {
    if (kind === "late") this.late.add(report as LateElement);
    else this.failures.add(report as Failure);
  };

  /** There is no `dataflow` before the worker has opened or after it has halted. */
  answer(question: Question, dataflow: Dataflow | undefined): unknown[] {
    switch (question.about) {
      case "samples": {
        const sampler = this.samplers.get(question.step) ?? new Sampler(this.meters[question.step]);
        this.samplers.set(question.step, sampler);
        return sampler.look();
      }
      case "failures":
        return this.failures.list().map(({ at, item: { step, error, origin, input } }): RecentFailure => {
          return { at, step, message: String(preview(error.message)), origin: preview(origin), input: preview(input) };
        });
      case "late":
        return this.late.list().map(({ at, item }): RecentLate => {
          return { at, ...item, value: preview(item.value), key: preview(item.key) };
        });
      case "times":
        return (dataflow?.stateful ?? []).map(({ step, inputWatermark, cache }): StepTimes => {
          return { step: step.name, inputWatermark, due: cache.earliest(EVENT), hold: cache.earliest(HOLD) };
        });
      case "keys":
        return this.stateOf(question.step, dataflow)?.keys(question.limit) ?? [];
      case "state": {
        const items: KeyItem[] = [];
        for (const { key, version, ...item } of this.stateOf(question.step, dataflow)?.items(question.key) ?? []) {
          if (items.push({ ...item, value: preview(item.value), mapKey: preview(item.mapKey) }) === question.limit)
            break;
        }
        return items;
      }
    }
  }

  private stateOf(step: number, dataflow: Dataflow | undefined): LiveState | undefined {
    const operator = dataflow?.stateful.find((candidate) => candidate.step.index === step);
    operator?.writeBack();
    return operator && new LiveState(operator, this.store, dataflow?.stages[0].groups ?? []);
  }
}
