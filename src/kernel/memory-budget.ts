import { MAX_RESIDENTS } from "../state/cell-memory.js";
import type { StatefulOperator } from "./operators/stateful.js";

/** The rest of the budget is for the changes on their way to the store, and for garbage. */
const HIGH_WATER = 0.6;
const LOW_WATER = 0.35;
/** Under a small budget, cells are packed sooner, since many more of them fit that way. */
const BUDGET_PER_RESIDENT = 4096;
const SLICES_PER_LOOK = 4;

/** If the steps' cells take too much of `bytes`, hands their changes to the store and evicts. Call it between steps. */
export function keepWithinBudget(operators: readonly StatefulOperator[], bytes: number): void {
  let used = 0;
  for (const { cache } of operators) {
    cache.memory.residentLimit = Math.min(MAX_RESIDENTS, Math.floor(bytes / BUDGET_PER_RESIDENT));
    used += cache.estimateBytes();
  }
  if (used <= bytes * HIGH_WATER) return;
  for (const operator of operators) {
    const keep = Math.floor((operator.cache.size * bytes * LOW_WATER) / used);
    operator.drain();
    operator.cache.evict(keep);
  }
}

/** Looks at the budget every few slices of work, and less often the more steps there are to look at. */
export class MemoryBudget {
  private readonly every: number;
  private slices = 0;

  constructor(
    private readonly operators: readonly StatefulOperator[],
    private readonly bytes: number,
  ) {
    this.every = Math.max(SLICES_PER_LOOK, operators.length >> 1);
  }

  afterSlice(): void {
    if (this.bytes < Infinity && ++this.slices % this.every === 0) keepWithinBudget(this.operators, this.bytes);
  }
}
