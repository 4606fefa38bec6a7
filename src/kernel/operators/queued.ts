import type { Batch } from "../../batch/batch.js";
import type { Step } from "../../graph/graph.js";
import { stepError } from "../../graph/step-errors.js";
import { roughDuration } from "../../time/duration.js";
import { Operator, type Wait } from "../operator.js";

/** An operator that may have to wait. Its input queues up in order; the stage sees to it that the queue stays short. */
export abstract class QueuedOperator<S extends Step> extends Operator<S> {
  /** Batches and watermarks. */
  protected readonly queue: (Batch | number)[] = [];
  private waiting = false;
  private waitingSince = 0;

  protected process(batch: Batch): void {
    this.queue.push(batch);
  }

  override watermark(time: number): void {
    this.queue.push(time);
  }

  override get blocked(): boolean {
    return this.waiting;
  }

  override get wait(): Wait | undefined {
    const what = this.step.op === "write" ? "its sink to take a batch" : "a promise of startBundle or finishBundle";
    const text = (time: number): string =>
      `The step "${this.step.name}" has waited ${roughDuration(time)} for ${what}. The job's input and checkpoints wait too.`;
    return this.waiting ? { since: this.waitingSince, text } : undefined;
  }

  override prepareSnapshot(): boolean {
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
    this.waitingSince = this.env.clock;
    Promise.resolve(result)
      .then((value) => {
        then?.(value);
        this.waiting = false;
        this.env.wake();
      })
      .catch((error: unknown) => this.env.crash(this.errorOf(error, doing)));
  }
}
