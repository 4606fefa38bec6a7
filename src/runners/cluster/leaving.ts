export type Leave = "stop" | "drain" | "cancel";

/** The user's wish that a job leave. As on the embedded runner, the first one stands, but a cancel overrides any. */
export class Leaving {
  how: Leave | undefined;
  private readonly start = new AbortController();

  /** Until the engine has the job there is nothing to save, so a stop or a cancel aborts its start. */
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
    return true;
  }
}
