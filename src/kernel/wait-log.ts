import type { Logger } from "../base/log.js";
import type { Operator } from "./operator.js";

/** A wait is logged once it has lasted this long, and again each time that it has lasted four times as long. */
const LONG_WAIT = 30_000;
const LOOK_EVERY = 5000;

/** Says what a stage's steps have been waiting for, if it takes long. */
export class WaitLog {
  private lookAt = -Infinity;
  private readonly logged = new Map<Operator, { since: number; waited: number }>();

  constructor(
    private readonly operators: readonly Operator[],
    private readonly log: Logger,
  ) {}

  look(now: number): void {
    if (now < this.lookAt) return;
    this.lookAt = now + LOOK_EVERY;
    for (const operator of this.operators) {
      const { wait } = operator;
      if (!wait) continue;
      const last = this.logged.get(operator);
      const waited = now - wait.since;
      if (waited < (last?.since === wait.since ? 4 * last.waited : LONG_WAIT)) continue;
      this.logged.set(operator, { since: wait.since, waited });
      this.log.warn(wait.text(waited));
    }
  }
}
