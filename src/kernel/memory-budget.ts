import type { StatefulOperator } from "./operators/stateful.js";

/** The rest of the budget is for the changes on their way to the store, and for garbage. */
const HIGH_WATER = 0.6;
const LOW_WATER = 0.35;

/** If the steps' cells take too much of `bytes`, hands their changes to the store and evicts. Call it between steps. */
export function keepWithinBudget(operators: readonly StatefulOperator[], bytes: number): void {
  let used = 0;
  for (const { cache } of operators) used += cache.estimateBytes();
  if (used <= bytes * HIGH_WATER) return;
  for (const operator of operators) {
    const keep = Math.floor((operator.cache.size * bytes * LOW_WATER) / used);
    operator.drain();
    operator.cache.evict(keep);
  }
}
