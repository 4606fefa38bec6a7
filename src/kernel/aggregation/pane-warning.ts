import { type Step, upstreamOf } from "../../graph/graph.js";
import type { Pane } from "../../time/window.js";
import type { Environment } from "../operator.js";
import { hasShare } from "./pane-fold.js";

/** Warns where a pane can't take the place of the one before, because a step on the way drops it or gives it another key. */
export class PaneWarning {
  private hasWarned = false;

  constructor(
    private readonly step: Step,
    private readonly env: Pick<Environment, "graph" | "log" | "groups">,
  ) {}

  /** Call it once, if the step folds panes. */
  checkPath(): void {
    const { graph, groups } = this.env;
    const between = [...upstreamOf(graph, this.step.inputs.slice(-1))].map((index) => graph.steps[index]);
    const filter = between.find(({ op, shape }) => op === "filter" && shape.repeatsOf !== undefined);
    if (filter && groups[0] === 0) this.warn(`If "${filter.name}" drops a pane`);
    this.hasWarned = filter !== undefined;
  }

  /** Call it before `addPane`, for a keyed step. */
  checkPane(stored: unknown, { origin, index, replaces }: Pane): void {
    if (this.hasWarned || !origin || index === 0 || replaces.length > 0) return;
    if (hasShare(stored, origin)) return;
    this.hasWarned = true;
    this.warn("It got a pane without the one before it. If a window's panes go to different keys");
  }

  private warn(when: string): void {
    const grouping = this.env.graph.steps[this.step.inputs[this.step.inputs.length - 1]].shape.repeatsOf;
    this.env.log.warn(
      `The step "${this.step.name}" lets each pane of "${grouping}" take the place of its window's last. ${when}, the ` +
        "earlier one stays counted. Give that window() the option accumulate: false, or let it fire only once.",
    );
  }
}
