import type { Batch } from "../batch/batch.js";
import type { KeyedContext } from "../graph/context.js";
import type { ElementOp, Step } from "../graph/graph.js";
import type { Meter } from "./meter.js";

/** Sees some of a step's output. A host puts one on the step's meter only while somebody is looking. */
export interface Tap {
  batch(batch: Batch): void;
  element(value: unknown, key: unknown, context: KeyedContext<unknown>): void;
}

/** Fused steps make no batches between them, so their functions are watched instead. */
export function tapped(step: Step<ElementOp>, meter: Meter): Step<ElementOp> {
  const { op, fn } = step;
  return {
    ...step,
    fn(value, context) {
      const result = fn(value, context);
      if (op === "filter" && !result) return result;
      meter.tap?.element(op === "map" ? result : value, op === "keyBy" ? result : context.key, context);
      return result;
    },
  };
}
