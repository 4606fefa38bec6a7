import { nextTurn } from "../../base/clock.js";
import { encodeValue } from "../../codecs/value.js";
import { forKey, stepError } from "../../graph/step-errors.js";
import { type StateForm, StepInspector, stateFormOf } from "../../kernel/inspect.js";
import type { Rewrite } from "../manifest.js";
import { type Pass, stepFor } from "./rewrite.js";

const ITEMS_PER_SLICE = 4096;

/** Gives every stored value to its `migrate`, and stores nothing. Returns false if it was interrupted. */
export async function dryRun(
  rewrite: Rewrite,
  { graph, store, clock, isInterrupted }: Omit<Pass, "memory">,
): Promise<boolean> {
  const step = stepFor(graph, rewrite);
  if (step.op !== "process") return true;
  const specs = new Map(Object.entries(step.definition.state).filter(([, { migrate }]) => migrate));
  if (specs.size === 0) return true;
  // It may be beside a running job, so it keeps to one checkpoint.
  const view = store.view();
  try {
    const inspector = new StepInspector(stateFormOf(step) as StateForm, view.get);
    let count = 0;
    for (const entry of view.entries({ step: step.name })) {
      for (const { key, name = "", version = Infinity, value } of inspector.items(entry)) {
        const spec = specs.get(name);
        try {
          if (spec && version < spec.version) encodeValue(spec.migrate?.(value, version));
        } catch (error) {
          throw stepError(step.name, error, `to migrate its state "${name}" ${forKey(key)}`);
        }
        if (++count % ITEMS_PER_SLICE > 0) continue;
        await nextTurn(clock);
        if (isInterrupted()) return false;
      }
    }
    return true;
  } finally {
    view.release();
  }
}
