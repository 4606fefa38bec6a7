// A stage's processing timers fire in rounds. While a round is under way the steps' clock stands still, so that timers which
// come due faster than they are done can't keep input and barriers out. After two rounds in a row, input has its turn. No
// round begins while a checkpoint or a stop is under way.

import type { Step } from "../graph/graph.js";
import type { StatefulOperator } from "./operators/stateful.js";

export class TimerRounds {
  /** The steps' clock. */
  now = -Infinity;
  /** When the last round began. */
  time = -Infinity;
  /** How many have begun since the stage was last idle. */
  count = 0;
  /** The index of the last step that keeps to the round, if those below it have gone ahead. */
  private lastInRound = Infinity;

  constructor(private readonly stateful: readonly StatefulOperator[]) {}

  dueUntil(step: Step): number {
    return step.index > this.lastInRound ? this.now : this.time;
  }

  /** Brings the steps' clock up to date, unless that would make timers due and they `mustWait`. */
  begin(clock: number, mustWait: boolean): void {
    const isDue = this.stateful.some(({ wakeAt }) => wakeAt <= clock);
    if (isDue && mustWait) return;
    this.now = clock;
    this.time = clock;
    this.count = isDue ? this.count + 1 : 0;
  }

  /** A call that hangs must not keep the timers below it from firing. Those above it stay in their round. */
  freeBelow({ index }: Step, clock: number): void {
    if (!this.stateful.some(({ step, wakeAt }) => step.index > index && wakeAt <= clock)) return;
    this.now = clock;
    this.lastInRound = index;
  }
}
