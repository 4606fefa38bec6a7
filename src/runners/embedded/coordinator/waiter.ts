/** The longest wait that a Node timer takes. */
export const MAX_WAIT = 2 ** 31 - 1;

/** Lets one async function wait for "something has happened", and throws the first failure into whatever it waits for. */
export class Waiter {
  private failure: { error: unknown } | undefined;
  private wake: (() => void) | undefined;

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
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        timer = setTimeout(resolve, Math.min(millis, MAX_WAIT));
      });
      clearTimeout(timer);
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
