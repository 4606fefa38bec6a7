// A stream while the graph is being built: the step that gives it, and the means to add the next. Batches, distinct and
// the joins are composed from the core steps through this.
//
// The invariant: a transform only adds steps, and has no operator of its own. So it is checkpointed, rescaled and run
// on clusters like any other, and is as fast as the steps that it is made of.

import { usageError } from "../base/errors.js";
import type { GraphBuilder, StepName } from "../graph/builder.js";
import type { ElementFn, Op, Shape, Step, Windowing } from "../graph/graph.js";
import { afterWatermark } from "../time/trigger.js";
import { globalWindow } from "../time/window-fn.js";

export const UNWINDOWED: Windowing = Object.freeze({
  fn: globalWindow(),
  merges: false,
  trigger: afterWatermark(),
  allowedLateness: 0,
  accumulate: true,
});

/** A step's output, untyped: what transforms are composed on. */
export class Flow {
  constructor(
    readonly builder: GraphBuilder,
    readonly step: Step,
  ) {}

  get shape(): Shape {
    return this.step.shape;
  }

  /** Adds a step below this one. Its shape is this one's, but for `changes`. */
  add(name: StepName, op: Op, changes: Partial<Shape> = {}, description?: string, alsoFrom: Step[] = []): Flow {
    const isRestamped = op.op === "window" && op.restamp !== undefined;
    const shape = { ...this.shape, ...changes, ...(isRestamped && { timelessBy: undefined }) };
    return new Flow(this.builder, this.builder.add(name, op, [this.step, ...alsoFrom], shape, description));
  }

  map(name: StepName, fn: ElementFn): Flow {
    return this.add(name, { op: "map", fn });
  }

  flatMap(name: StepName, fn: ElementFn<Iterable<unknown> | undefined>): Flow {
    return this.add(name, { op: "parDo", definition: { process: fn } });
  }

  merge(name: StepName, others: readonly Flow[]): Flow {
    const shapes = [this, ...others].map((flow) => flow.shape);
    const describe = ({ windowing: { fn, merges, trigger, allowedLateness, accumulate } }: Shape): string[] => [
      fn.description,
      JSON.stringify([merges, trigger, allowedLateness, accumulate]),
    ];
    const [windows, settings] = describe(this.shape);
    for (const [otherWindows, otherSettings] of shapes.map(describe)) {
      if (otherWindows === windows && otherSettings === settings) continue;
      const difference =
        otherWindows === windows
          ? "triggers, lateness or accumulation differ"
          : `windows differ: ${windows} and ${otherWindows}`;
      throw usageError(
        "WINDOWS_DIFFER",
        `The step "${name.name}" joins streams whose ${difference}. Give them the same window() first.`,
      );
    }
    const shape: Shape = {
      bounded: shapes.every(({ bounded }) => bounded),
      keyed: shapes.every(({ keyed }) => keyed),
      timed: shapes.some(({ timed }) => timed),
      windowing: this.shape.windowing,
      repeatsOf: shapes.find(({ repeatsOf }) => repeatsOf)?.repeatsOf,
      timelessBy: shapes.find(({ timelessBy }) => timelessBy)?.timelessBy,
      unordered: shapes.some(({ unordered }) => unordered),
    };
    const inputs = others.map((flow) => flow.step);
    return this.add(name, { op: "merge" }, shape, undefined, inputs);
  }
}
