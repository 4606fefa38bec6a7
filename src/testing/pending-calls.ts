import { setImmediate as nextTurn } from "node:timers/promises";

interface Call {
  readonly step: string;
  /** True if a timeout on the virtual clock will end it. */
  readonly timesOut: boolean;
}

/** The promises of users' functions, which settle in real time while the virtual clock stands still. */
export class PendingCalls {
  private readonly calls = new Set<Call>();
  /** Those that have not yet outlasted anybody's patience. */
  private readonly awaited = new Set<Call>();
  private isUsed = false;
  private onSettled = (): void => {};

  /** A step whose call only real time can end. */
  get blockingStep(): string | undefined {
    return [...this.calls].find(({ timesOut }) => !timesOut)?.step;
  }

  track<Result>(step: string, result: Result, timesOut = false): Result {
    if (typeof (result as PromiseLike<unknown> | undefined)?.then !== "function") return result;
    const call = { step, timesOut };
    this.isUsed = true;
    this.calls.add(call);
    this.awaited.add(call);
    return Promise.resolve(result).finally(() => {
      this.calls.delete(call);
      this.awaited.delete(call);
      this.onSettled();
    }) as Result;
  }

  /** Waits for a call to settle. If none does in time, those under way count as hanging from then on. */
  async waitPatiently(millis: number): Promise<void> {
    // The test may just have settled a hanging call by hand.
    if (this.awaited.size === 0) return this.isUsed ? nextTurn() : undefined;
    if (!(await this.next(millis))) this.awaited.clear();
  }

  /** Returns false if no call settled in time. */
  async next(millis: number): Promise<boolean> {
    let timer: NodeJS.Timeout | undefined;
    const settled = await new Promise<boolean>((resolve) => {
      this.onSettled = () => resolve(true);
      // One more turn, so that I/O which arrived while the machine was busy still counts.
      timer = setTimeout(() => setImmediate(resolve, false), millis);
    });
    clearTimeout(timer);
    await nextTurn();
    return settled;
  }
}
