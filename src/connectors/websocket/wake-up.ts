/** Lets one task sleep until an event handler has something for it. */
export class WakeUp {
  private resolve: (() => void) | undefined;

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.resolve = resolve;
    });
  }

  readonly notify = (): void => {
    this.resolve?.();
    this.resolve = undefined;
  };
}
