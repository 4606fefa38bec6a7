import type { Cancel, Clock } from "./clock.js";

/** Lets one async function wait for "something has happened", and throws the first failure into whatever it waits for. */
export class Waiter {
  private failure: { error: unknown } | undefined;
  private wake: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  notify(): void {
    this.wake?.();
  }

  fail(error: unknown): void {
    this.failure ??= { error };
    this.notify();
  }

  /** Resolves at the next `notify`, or after `millis`. */
  async next(millis = Infinity): Promise<void> {
    if (!this.failure) {
      let cancel: Cancel | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        cancel = this.clock.after(millis, resolve);
      });
      cancel?.();
    }
    if (this.failure) throw this.failure.error;
  }

  async unlessFailed<T>(promise: Promise<T>): Promise<T> {
    let result: { value: T } | undefined;
    promise.then(
      (value) => {
        result = { value };
        this.notify();
      },
      (error: unknown) => this.fail(error),
    );
    while (!result) await this.next();
    return result.value;
  }
}
