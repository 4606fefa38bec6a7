import { MillraceError } from "../../base/errors.js";
import type { AsyncOp, Step } from "../../graph/graph.js";
import { formatDuration } from "../../time/duration.js";
import { BATCH_SIZE, type Batch } from "../batch.js";
import { DueQueue } from "../state/due-queue.js";
import { Attempt, Call } from "./async-call.js";
import { QueuedOperator } from "./queued.js";

/** Timeouts and retries run on the stage's clock. A watermark waits for every element that came before it. */
export class MapAsync extends QueuedOperator<Step<AsyncOp>> {
  /** Calls and watermarks in the order of the input, from `first` on. */
  private started: (Call | number)[] = [];
  private first = 0;
  /** If order doesn't matter: the calls that have finished and not yet been passed on. */
  private finished: Call[] = [];
  private readonly timers = new DueQueue<Call>();
  /** Calls that are running or backing off. */
  private active = 0;
  private running = 0;
  /** The next element of the batch at the head of the queue. */
  private next = 0;

  override get blocked(): boolean {
    return this.queue.length > 0;
  }

  override get inFlight(): number {
    return this.running;
  }

  override get wakeAt(): number {
    return this.timers.earliest;
  }

  override settle(): boolean {
    return this.queue.length === 0 && this.first === this.started.length;
  }

  override close(): void {
    for (const call of this.started) if (typeof call !== "number") call.current?.abort(undefined);
  }

  override work(): boolean {
    if (this.timers.earliest <= this.env.now) {
      this.onTimer(this.timers.first());
      return true;
    }
    return this.emitFinished() || this.startMore();
  }

  private startMore(): boolean {
    const { concurrency } = this.step;
    const before = this.started.length;
    // One slow call lets the others run well ahead of it, but not without bound.
    const room = this.first + concurrency + 16 * BATCH_SIZE;
    for (let head = this.queue[0]; head !== undefined && this.started.length < room; head = this.queue[0]) {
      if (typeof head === "number") this.started.push(this.queue.shift() as number);
      else if (this.active < concurrency) this.start(head);
      else break;
    }
    return this.started.length > before;
  }

  private start(batch: Batch): void {
    const call = new Call(batch, this.next++);
    this.started.push(call);
    this.active++;
    this.attempt(call);
    if (this.next < batch.values.length) return;
    this.next = 0;
    this.queue.shift();
  }

  private attempt(call: Call): void {
    const { fn, timeout } = this.step;
    const context = new Attempt(this.meter.user);
    context.batch = call.batch;
    context.index = call.index;
    context.attempt = ++call.attempts;
    call.current = context;
    call.state = "running";
    this.running++;
    if (timeout < Infinity) call.timer = this.timers.add(call, this.env.now + timeout);
    new Promise((resolve) => resolve(fn(call.batch.values[call.index], context))).then(
      (value) => call.current === context && this.endAttempt(call, "succeeded", value),
      (error: unknown) => call.current === context && this.endAttempt(call, "failed", error),
    );
  }

  private onTimer(call: Call): void {
    this.clearTimer(call);
    const { current } = call;
    if (!current) this.attempt(call);
    else {
      const error = new MillraceError("TIMEOUT", `The call took longer than ${formatDuration(this.step.timeout)}.`);
      this.endAttempt(call, "failed", error);
      current.abort(error);
    }
  }

  private endAttempt(call: Call, state: "succeeded" | "failed", outcome: unknown): void {
    const { retry, ordered } = this.step;
    this.clearTimer(call);
    this.running--;
    call.current = undefined;
    if (state === "failed" && call.attempts < retry.attempts) {
      call.state = "backingOff";
      const delay = Math.min(retry.delay * 2 ** Math.min(call.attempts - 1, 50), retry.maxDelay);
      call.timer = this.timers.add(call, this.env.now + delay);
    } else {
      call.state = state;
      call.outcome = outcome;
      this.active--;
      if (!ordered) this.finished.push(call);
    }
    this.env.wake();
  }

  private clearTimer(call: Call): void {
    if (call.timer >= 0) this.timers.remove(call.timer);
    call.timer = -1;
  }

  private emitFinished(): boolean {
    const ready = this.finished;
    const before = this.first;
    if (ready.length > 0) this.finished = [];
    let watermark = -Infinity;
    for (; this.first < this.started.length && watermark === -Infinity; this.first++) {
      const entry = this.started[this.first];
      if (typeof entry === "number") watermark = entry;
      else if (entry.state === "running" || entry.state === "backingOff") break;
      else if (this.step.ordered) ready.push(entry);
    }
    if (ready.length === 0 && this.first === before) return false;
    if (this.first >= BATCH_SIZE || this.first === this.started.length) {
      this.started = this.started.slice(this.first);
      this.first = 0;
    }
    this.emitCalls(ready.splice(0));
    this.emitWatermark(watermark);
    return true;
  }

  /** Each run of calls from one batch leaves as one batch. */
  private emitCalls(calls: readonly Call[]): void {
    const indexes = new Int32Array(calls.length);
    let values: unknown[] = [];
    calls.forEach((call, position) => {
      if (call.state === "failed") this.fail(call.batch, call.index, call.outcome);
      else indexes[values.push(call.outcome) - 1] = call.index;
      if (calls[position + 1]?.batch === call.batch) return;
      this.emit(call.batch.select(indexes, values.length, values));
      values = [];
    });
  }
}
