import { setImmediate } from "node:timers/promises";
import { encodeValue } from "../../../codecs/value.js";
import { type StateForm, StepInspector, stateFormOf } from "../../../kernel/inspect.js";
import { forKey, stepError } from "../../../kernel/step-errors.js";
import { entriesIn, lookUpIn } from "../store/contents.js";
import type { Rewrite } from "./manifest.js";
import { type Pass, stepFor } from "./rewrite.js";

const ITEMS_PER_SLICE = 4096;

/** Gives every stored value to its `migrate`, and stores nothing. Returns false if it was interrupted. */
export async function dryRun(
  rewrite: Rewrite,
  { graph, store, isInterrupted }: Omit<Pass, "memory">,
): Promise<boolean> {
  const step = stepFor(graph, rewrite);
  if (step.op !== "process") return true;
  const specs = new Map(Object.entries(step.definition.state).filter(([, { migrate }]) => migrate));
  if (specs.size === 0) return true;
  // It may be beside a running job, so it keeps to one checkpoint.
  const snapshot = store.snapshot();
  try {
    const inspector = new StepInspector(stateFormOf(step) as StateForm, lookUpIn(snapshot));
    let count = 0;
    for (const entry of entriesIn(snapshot, { step: step.name })) {
      for (const { key, name = "", version = Infinity, value } of inspector.items(entry)) {
        const spec = specs.get(name);
        try {
          if (spec && version < spec.version) encodeValue(spec.migrate?.(value, version));
        } catch (error) {
          throw stepError(step.name, error, `to migrate its state "${name}" ${forKey(key)}`);
        }
        if (++count % ITEMS_PER_SLICE > 0) continue;
        await setImmediate();
        if (isInterrupted()) return false;
      }
    }
    return true;
  } finally {
    snapshot.release();
  }
}
