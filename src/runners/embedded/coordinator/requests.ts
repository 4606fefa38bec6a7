/** What the user has asked of a job. It outlives a restart. */
export class Requests {
  leave: "stop" | "drain" | "cancel" | undefined;
  readonly savepoints: { path: string; resolve(): void; reject(error: unknown): void }[] = [];
  private listener: (() => void) | undefined;

  /** True if a job that has not yet started shouldn't. */
  get leavesAtOnce(): boolean {
    return this.leave === "stop" || this.leave === "cancel";
  }

  /** The first request stands, except that a cancel overrides any. */
  askToLeave(how: "stop" | "drain" | "cancel"): void {
    if (this.leave === undefined || how === "cancel") this.leave = how;
    this.listener?.();
  }

  askForSavepoint(path: string): Promise<void> {
    return new Promise((resolve, reject) => {
      this.savepoints.push({ path, resolve, reject });
      this.listener?.();
    });
  }

  /** Replaces the listener, and calls it at once in case something has been asked already. */
  listen(listener: () => void): void {
    this.listener = listener;
    listener();
  }
}
