import { type Link, WAKE } from "../../../bridge/worker/frames.js";

/** Asks the operator for a turn, at once or at a time. During a turn it only takes note. */
export class Alarm {
  private inTurn = false;
  private hasRung = false;
  private listener: (() => void) | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly link: Link) {}

  readonly ring = (): void => {
    if (!this.inTurn && !this.hasRung) this.link.send(WAKE);
    this.hasRung = true;
    this.listener?.();
  };

  beginTurn(): void {
    clearTimeout(this.timer);
    this.inTurn = true;
    this.hasRung = false;
  }

  /** During a turn: true if it has rung since the last call, or does within `millis`. */
  async rings(millis: number): Promise<boolean> {
    if (!this.hasRung) {
      await new Promise<void>((resolve) => {
        this.listener = resolve;
        this.timer = setTimeout(resolve, millis);
      });
      clearTimeout(this.timer);
      this.listener = undefined;
    }
    const { hasRung } = this;
    this.hasRung = false;
    return hasRung;
  }

  endTurn(nextInMillis: number): void {
    const isDue = this.hasRung || nextInMillis <= 0;
    this.inTurn = false;
    this.hasRung = false;
    if (isDue) this.ring();
    else this.timer = setTimeout(this.ring, nextInMillis);
  }
}
