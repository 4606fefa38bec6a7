export type Leave = "stop" | "drain" | "cancel";

/** The user's wish that a job leave. It outlives a restart. The first one stands, but a cancel overrides any. */
export class LeaveRequest {
  how: Leave | undefined;
  private readonly start = new AbortController();
  private listener: ((how: Leave) => void) | undefined;

  /** Until a job has started there is nothing to save, so a stop or a cancel aborts its start. */
  get signal(): AbortSignal {
    return this.start.signal;
  }

  /** The outcome of a job whose start was aborted. */
  get outcome(): "cancelled" | "stopped" {
    return this.how === "cancel" ? "cancelled" : "stopped";
  }

  /** Returns false if an earlier wish stands. */
  ask(how: Leave): boolean {
    if (this.how === "cancel" || (this.how !== undefined && how !== "cancel")) return false;
    this.how = how;
    if (how !== "drain") this.start.abort();
    this.listener?.(how);
    return true;
  }

  /** Replaces the listener, and calls it at once if there is a wish already. */
  listen(listener: (how: Leave) => void): void {
    this.listener = listener;
    if (this.how) listener(this.how);
  }
}
