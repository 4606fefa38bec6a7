// Finds what a job has been waiting for. A step's watermark is its slowest input's, so the cause lies up that path: at the
// first step that keeps something back, or else at a source. It needs only the metrics, which every runner has.

import type { Graph, Step } from "../../graph/graph.js";
import { traitsOf } from "../../graph/traits.js";
import { roughDuration } from "../../time/duration.js";
import type { StepMetrics } from "../job/metrics.js";
import { type Cause, sourceCause, stepCause } from "./causes.js";

/** How long a watermark has to stand still, or stay behind, before that is a wait. */
const PATIENCE = 15_000;
/** How far behind another input one has to be, if it does move. */
const NOTABLE_LAG = 60_000;
const REPEAT_EVERY = 3_600_000;

export interface Wait {
  readonly level: "info" | "warn";
  readonly message: string;
}

export class Waits {
  private now = 0;
  private figures: readonly StepMetrics[] = [];
  /** By topic: the last value seen, and when it changed to that. */
  private readonly seen = new Map<string, { value: unknown; since: number; at: number }>();
  private before = 0;
  private readonly toldAt = new Map<string, number>();

  constructor(private readonly graph: Graph) {}

  /** The waits that have not been told of lately. `elapsed` is the time since the last call. */
  look(figures: readonly StepMetrics[], elapsed: number): Wait[] {
    if (figures.length !== this.graph.steps.length) return [];
    [this.figures, this.before, this.now] = [figures, this.now, this.now + elapsed];
    const isBlocked = !this.lasts("blocked", figures.map(({ blockedMillis }) => blockedMillis).join());
    return this.graph.steps.flatMap((step) => {
      const found = this.endWait(step) ?? this.watermarkWait(step, isBlocked);
      if (!found) return [];
      const { cause, opening } = found;
      const topic = `${cause.step} ${cause.level}`;
      if (this.now - (this.toldAt.get(topic) ?? -Infinity) < REPEAT_EVERY) return [];
      this.toldAt.set(topic, this.now);
      return { level: cause.level, message: `The step "${step.name}" ${opening}. ${cause.text}` };
    });
  }

  /** True if every look for a while has found this value. */
  private lasts(topic: string, value: unknown): boolean {
    const last = this.seen.get(topic);
    const since = last && last.value === value && last.at >= this.before ? last.since : this.now;
    this.seen.set(topic, { value, since, at: this.now });
    return this.now - since >= PATIENCE;
  }

  private endWait(step: Step): { opening: string; cause: Cause } | undefined {
    if (step.op !== "process" || step.definition.atEnd !== "wait") return undefined;
    const isLeft = this.figures[step.inputs[0]].watermark === Infinity && this.figures[step.index].watermark < Infinity;
    if (!isLeft || !this.lasts(`end ${step.index}`, true)) return undefined;
    const cause: Cause = {
      step: step.name,
      level: "info",
      text: 'With atEnd: "fire" or "drop", it would end at once.',
    };
    return { opening: "has no more input, and waits for its processing timers", cause };
  }

  private watermarkWait(step: Step, isBlocked: boolean): { opening: string; cause: Cause } | undefined {
    const { figures } = this;
    const { received, cachedEntries } = figures[step.index];
    if (!traitsOf(step).usesWatermark || received + cachedEntries === 0) return undefined;
    const path = this.slowestPath(this.graph.steps[step.inputs[0]]);
    const { watermark } = figures[path[0].index];
    if (watermark === Infinity) return undefined;
    const rivals = path.flatMap((above) => traitsOf(above).timedInputs).map((input) => figures[input].watermark);
    const lag = Math.max(...rivals.filter((time) => time < Infinity)) - watermark;
    const isStill = this.lasts(`still ${step.index}`, watermark);
    const isBehind = this.lasts(`behind ${step.index}`, lag > NOTABLE_LAG) && lag > NOTABLE_LAG;
    const source = path.at(-1) as Step;
    const isSilent = this.lasts(`silent ${step.index}`, `${source.index} ${figures[source.index].emitted}`);
    if (!isStill && !isBehind) return undefined;

    const holder = path.find((above) => isStill && this.keepsBack(above));
    const circumstances = { isSilent, isBlocked, holdsUpOthers: lag > NOTABLE_LAG };
    const cause = holder
      ? stepCause(holder)
      : source.op === "read" && sourceCause(source, figures[source.index], circumstances);
    const opening = isStill
      ? "waits for its watermark, which has stopped"
      : `waits for its watermark, which one input keeps ${roughDuration(lag)} behind another`;
    return cause ? { opening, cause } : undefined;
  }

  private keepsBack(step: Step): boolean {
    const inputs = traitsOf(step).timedInputs.map((input) => this.figures[input].watermark);
    return inputs.length > 0 && this.figures[step.index].watermark < Math.min(...inputs);
  }

  /** From the step up to a source. */
  private slowestPath(step: Step): Step[] {
    const path = [step];
    for (
      let inputs = traitsOf(step).timedInputs;
      inputs.length > 0;
      inputs = traitsOf(path[path.length - 1]).timedInputs
    ) {
      const slowest = inputs.reduce((a, b) => (this.figures[b].watermark < this.figures[a].watermark ? b : a));
      path.push(this.graph.steps[slowest]);
    }
    return path;
  }
}
