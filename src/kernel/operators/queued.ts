import type { Step } from "../../graph/graph.js";
import type { Batch } from "../batch.js";
import { Operator } from "../operator.js";
import { stepError } from "../step-errors.js";

/** An operator that may have to wait. Its input queues up in order; the stage sees to it that the queue stays short. */
export abstract class QueuedOperator<S extends Step> extends Operator<S> {
  /** Batches and watermarks. */
  protected readonly queue: (Batch | number)[] = [];
  private waiting = false;

  protected process(batch: Batch): void {
    this.queue.push(batch);
  }

  override watermark(time: number): void {
    this.queue.push(time);
  }

  override get blocked(): boolean {
    return this.waiting;
  }

  override get inFlight(): number {
    return this.waiting ? 1 : 0;
  }

  override settle(): boolean {
    return !this.waiting && this.queue.length === 0;
  }

  protected errorOf(thrown: unknown, doing: string): Error {
    return stepError(this.step.name, thrown, doing);
  }

  /** Calls a hook that may return a promise, and blocks until that has settled. A throw stops the job. */
  protected call<Result>(doing: string, hook: () => Result | Promise<Result>, then?: (result: Result) => void): void {
    let result: Result | Promise<Result>;
    try {
      result = hook();
    } catch (error) {
      throw this.errorOf(error, doing);
    }
    if (typeof (result as Promise<Result> | undefined)?.then !== "function") {
      then?.(result as Result);
      return;
    }
    this.waiting = true;
    Promise.resolve(result)
      .then((value) => {
        then?.(value);
        this.waiting = false;
        this.env.wake();
      })
      .catch((error: unknown) => this.env.crash(this.errorOf(error, doing)));
  }
}
