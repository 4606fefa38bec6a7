// Which stages must stand still, in every worker, although they have room. There are two reasons.
//
// A step that makes calls takes more input than it has room for, to let a barrier through. All that lies above it is held
// until it has caught up, or each checkpoint would add to its backlog.
//
// Elements that were stored before their shuffle may come back in another worker than their split does, and newer records
// of their keys would overtake them. So the sources above are held until a checkpoint has seen the last of them go.

import type { Graph } from "../graph/graph.js";
import { downstreamOf } from "../graph/graph.js";
import type { Keeper } from "./operator.js";
import { SideInput } from "./operators/side/side-input.js";
import type { Stage } from "./stage.js";

export class Holds {
  /** The stages that are to get no input from the host. */
  paused: ReadonlySet<number> = new Set();
  /** In the order of the graph. `held` is the index of the stage that is paused for it. */
  private readonly keepers: { keeper: Keeper; held: number }[];
  private readonly calling: readonly Stage[];
  /** What the host last said that the other workers need. */
  private elsewhere: readonly number[] = [];
  private applied: readonly number[] = [];

  constructor(
    private readonly graph: Graph,
    private readonly stages: readonly Stage[],
  ) {
    this.calling = stages.filter(({ callers }) => callers.length > 0);
    this.keepers = stages.flatMap(({ stateful: [head], callers, plan }) => [
      ...(head instanceof SideInput ? [{ keeper: head, held: plan.inputs[0].fromStage as number }] : []),
      ...callers.map((keeper) => ({ keeper, held: plan.index })),
    ]);
  }

  get areAny(): boolean {
    return this.applied.length > 0;
  }

  /** The indexes of the stages that the other workers must hold for. A source's own backlog concerns no other. */
  get needed(): number[] {
    const backlogged = this.backlogged().filter(({ plan }) => plan.steps[0].op !== "read");
    const restored = this.keepers.filter(({ keeper }) => keeper.holdsRestored);
    return [...new Set([...backlogged.map(({ plan }) => plan.index), ...restored.map(({ held }) => held)])];
  }

  /** True if sources are held that a checkpoint would let go. */
  get awaitCut(): boolean {
    return this.keepers.some(({ keeper }) => keeper.awaitsCut);
  }

  /** Restored elements may only have moved on to the next step that keeps them, which then takes the hold over. */
  atCut(): void {
    for (const { keeper } of this.keepers) {
      if (!keeper.holdsRestored) continue;
      const below = downstreamOf(this.graph, [keeper.step.index]);
      for (const { keeper: other } of this.keepers)
        if (other !== keeper && below.has(other.step.index)) other.countAsRestored();
      if (keeper.awaitsCut) keeper.holdsRestored = false;
    }
  }

  /** Sets each stage's `held`, and returns false if nothing has changed. */
  update(elsewhere = this.elsewhere): boolean {
    this.elsewhere = elsewhere;
    const wanted = [...this.backlogged().map(({ plan }) => plan.index), ...elsewhere];
    if (wanted.join() === this.applied.join()) return false;
    const paused = new Set(wanted);
    for (const stage of this.stages.toReversed()) {
      stage.held = stage.plan.outputs.some(({ toStage }) => paused.has(toStage));
      if (stage.held) paused.add(stage.plan.index);
    }
    this.applied = wanted;
    this.paused = paused;
    return true;
  }

  private backlogged(): Stage[] {
    return this.calling.filter(({ callers }) => callers.some(({ hasBacklog }) => hasBacklog));
  }
}
