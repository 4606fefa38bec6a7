// Makes a user's calls, several at a time. Timeouts and retries run on the stage's clock, and a watermark waits for every
// element that came before it.
//
// A checkpoint doesn't wait for calls. While one is under way the step takes all input that lies before the barrier, and at
// the cut it stores each element that it has not passed on. The steps above are then held until it has caught up. It waits
// only where its host keeps no calls, or an input can't be stored in any form.

import { MillraceError } from "../../../base/errors.js";
import { BATCH_SIZE, Batch } from "../../../batch/batch.js";
import { BatchBuilder } from "../../../batch/batch-builder.js";
import { KEY_GROUPS } from "../../../batch/key-groups.js";
import type { AsyncOp, Step } from "../../../graph/graph.js";
import type { Origin } from "../../../graph/source.js";
import { DueQueue } from "../../../state/due-queue.js";
import { formatDuration, roughDuration } from "../../../time/duration.js";
import { GLOBAL_WINDOW, ONLY_PANE } from "../../../time/window.js";
import type { Keeper } from "../../operator.js";
import { type Environment, Operator, type Repeatable, type Wait } from "../../operator.js";
import { Attempt, Call, CallPage, type StoredCall } from "./call.js";
import { StoredCalls } from "./stored-calls.js";

const PAGE_SIZE = 256;
/** With this many elements waiting, it takes no more for a checkpoint's sake. */
const MAX_BACKLOG = 256 * BATCH_SIZE;

export type CallSettings = Omit<AsyncOp, "op">;

/** Where a step stands in its plan. */
export interface CallPlace {
  /** True if its input is with the owners of its keys. */
  readonly partitioned: boolean;
  /** The steps right above it that can be run again on a stored element, nearest first. */
  readonly above: readonly Repeatable[];
}

export class MapAsync extends Operator implements Keeper {
  /** True from taking more than it had room for until all of that has been started. */
  hasBacklog = false;
  holdsRestored = false;
  readonly stored: StoredCalls;
  /** What has not been started: pages and watermarks. */
  private readonly queue: (CallPage | number)[] = [];
  private waiting = 0;
  /** Calls and watermarks in the order of the input, from `first` on. */
  private started: (Call | number)[] = [];
  private first = 0;
  /** If order doesn't matter: the calls that have finished and not yet been passed on. */
  private finished: Call[] = [];
  /** Those with an element that has not been passed on. */
  private readonly pages = new Set<CallPage>();
  private readonly restoredPages = new Set<CallPage>();
  private readonly timeouts = new DueQueue<Call>();
  private readonly retries = new DueQueue<Call>();
  /** Calls that are running or backing off. */
  private active = 0;
  private running = 0;
  private turns = 0;
  private lastWatermark = -Infinity;
  /** Set while a checkpoint waits because an input can't be stored. */
  private unstorable: { error: Error; since: number } | undefined = undefined;
  private readonly keepsCalls: boolean;

  constructor(
    step: Step,
    env: Environment,
    private readonly settings: CallSettings,
    private readonly place: CallPlace,
  ) {
    super(step, env);
    this.stored = new StoredCalls(step.name, env, place.partitioned);
    this.keepsCalls = env.keepsCalls?.(step, place.partitioned) ?? false;
  }

  override get blocked(): boolean {
    return this.waiting > 0 && !this.takesAll;
  }

  override get congested(): boolean {
    return this.waiting > 0;
  }

  override get wakeAt(): number {
    return Math.min(this.timeouts.earliest, this.retries.earliest);
  }

  get awaitsCut(): boolean {
    return this.holdsRestored && this.restoredPages.size === 0;
  }

  override get wait(): Wait | undefined {
    const { unstorable, step } = this;
    if (unstorable) {
      const text = (): string =>
        `A checkpoint waits for the step "${step.name}" to make its calls, of which ${this.waiting} have not started, ` +
        `because it can't store their inputs. ${unstorable.error.message}`;
      return { since: unstorable.since, text };
    }
    const oldest = this.started.find((call) => typeof call !== "number" && call.state === "running") as
      | Call
      | undefined;
    if (!oldest || this.settings.timeout < Infinity) return undefined;
    const advice = step.op === "async" ? "Give the step a timeout" : "Use mapAsync with a timeout for what can hang";
    const text = (time: number): string =>
      `A call of the step "${step.name}" has been under way for ${roughDuration(time)}, and what came after it waits. ${advice}.`;
    return { since: oldest.time, text };
  }

  override open(): void {
    const calls = this.env.keepsCalls ? this.stored.restore() : [];
    for (let start = 0, end = 0; start < calls.length; start = end) {
      const { watermark } = calls[start];
      while (end < calls.length && end - start < PAGE_SIZE && calls[end].watermark === watermark) end++;
      this.watermark(watermark);
      this.resume(calls.slice(start, end));
    }
    this.countAsRestored();
  }

  countAsRestored(): void {
    if (this.place.partitioned || this.env.groups.length === KEY_GROUPS) return;
    for (const page of this.pages) this.restoredPages.add(page);
    this.holdsRestored = this.restoredPages.size > 0;
  }

  override watermark(time: number): void {
    if (time <= this.lastWatermark) return;
    this.lastWatermark = time;
    this.queue.push(time);
  }

  override prepareSnapshot(): boolean {
    if (!this.keepsCalls && this.pages.size > 0) return false;
    const error = this.stored.prepare(this.pages);
    this.unstorable = error && (this.unstorable ?? { error, since: this.env.clock });
    // A stop lets the calls that are under way end, so that the next run doesn't make them again.
    return !error && !(this.env.stopping && this.running > 0);
  }

  override drain(): void {
    this.stored.drain();
  }

  override close(): void {
    for (const call of this.started) if (typeof call !== "number") call.current?.abort(undefined);
  }

  override work(): boolean {
    const { clock } = this.env;
    const mayStart = !this.isPaused;
    if (this.timeouts.earliest <= clock) this.timeOut(this.timeouts.first());
    else if (mayStart && this.retries.earliest <= clock) this.attempt(this.retries.first());
    else return this.emitFinished() || (mayStart && this.startMore());
    return true;
  }

  protected process(batch: Batch): void {
    this.enqueue(batch, 0);
  }

  /** True if no element is on its way through. */
  protected get isEmpty(): boolean {
    return this.pages.size === 0;
  }

  protected get isPaused(): boolean {
    return this.env.stopping && this.takesAll;
  }

  protected enqueue(batch: Batch, first: number): void {
    if (this.waiting > 0 && this.takesAll) this.hasBacklog = true;
    const { length } = batch.values;
    for (let start = first; start < length; start += PAGE_SIZE) {
      this.addPage(batch, start, Math.min(start + PAGE_SIZE, length));
    }
  }

  /** Starts the next element. `begun` stands for the function, if that has already been called for it. */
  protected startNext(begun?: PromiseLike<unknown>): void {
    while (typeof this.queue[0] === "number") this.started.push(this.queue.shift() as number);
    const page = this.queue[0] as CallPage;
    const restored = page.restored?.[page.calls.length];
    const call = new Call(page, page.start + page.calls.length);
    if (page.calls.push(call) === page.end - page.start) this.queue.shift();
    if (--this.waiting === 0) this.hasBacklog = false;
    this.started.push(call);
    this.active++;
    call.attempts = restored?.attempts ?? 0;
    if (restored?.done) this.finish(call, "succeeded", restored.value);
    else if (restored?.retryAt) this.backOff(call, Math.min(restored.retryAt, this.env.clock + this.delayAfter(call)));
    else this.attempt(call, begun);
  }

  private get takesAll(): boolean {
    const { checkpointing, stopping } = this.env;
    return (checkpointing || stopping) && this.keepsCalls && !this.unstorable && this.waiting < MAX_BACKLOG;
  }

  private addPage(batch: Batch, start: number, end: number): CallPage {
    // One worker's watermark doesn't hold for the splits that a restart gives it.
    const isExact = this.place.partitioned || this.env.groups.length === KEY_GROUPS;
    const page = new CallPage(batch, start, end, this.turns, isExact ? this.lastWatermark : -Infinity);
    this.turns += end - start;
    this.waiting += end - start;
    this.queue.push(page);
    this.pages.add(page);
    return page;
  }

  /** Queues stored calls as one page. */
  private resume(calls: readonly StoredCall[]): void {
    const kept: StoredCall[] = [];
    const page = new BatchBuilder(this.step.shape.keyed, (batch) => {
      batch.provenance = { origin: (index) => kept[index].origin as Origin };
      this.addPage(batch, 0, kept.length).restored = kept;
    });
    for (const call of calls) {
      let batch: Batch | undefined = new Batch([call.value], Float64Array.of(call.timestamp));
      batch.keys = [call.key];
      batch.windows = call.window && [call.window];
      batch.panes = call.pane && [call.pane];
      for (let back = call.back; back > 0 && batch; back--) batch = this.place.above[back - 1].repeat(batch);
      if (!batch) continue;
      kept.push(call);
      page.add(batch.values[0], call.timestamp, batch.keys?.[0], call.window ?? GLOBAL_WINDOW, call.pane ?? ONLY_PANE);
    }
    page.flush();
  }

  private startMore(): boolean {
    const { concurrency } = this.settings;
    const before = this.started.length;
    // One slow call lets the others run well ahead of it, but not without bound.
    const room = this.first + concurrency + 16 * BATCH_SIZE;
    for (let head = this.queue[0]; head !== undefined && this.started.length < room; head = this.queue[0]) {
      if (typeof head === "number") this.started.push(this.queue.shift() as number);
      else if (this.active < concurrency) this.startNext();
      else break;
    }
    return this.started.length > before;
  }

  private attempt(call: Call, begun?: PromiseLike<unknown>): void {
    const { fn, timeout } = this.settings;
    const { batch } = call.page;
    this.clearTimer(call);
    const context = new Attempt(this.meter.user);
    context.batch = batch;
    context.index = call.index;
    context.attempt = ++call.attempts;
    call.current = context;
    call.state = "running";
    call.time = this.env.clock;
    this.running++;
    if (timeout < Infinity) call.timer = this.timeouts.add(call, call.time + timeout);
    new Promise((resolve) => resolve(begun ?? fn(batch.values[call.index], context))).then(
      (value) => call.current === context && this.endAttempt(call, "succeeded", value),
      (error: unknown) => call.current === context && this.endAttempt(call, "failed", error),
    );
  }

  private timeOut(call: Call): void {
    const { current } = call;
    const error = new MillraceError("TIMEOUT", `The call took longer than ${formatDuration(this.settings.timeout)}.`);
    this.endAttempt(call, "failed", error);
    current?.abort(error);
  }

  private endAttempt(call: Call, state: "succeeded" | "failed", outcome: unknown): void {
    this.clearTimer(call);
    this.running--;
    call.current = undefined;
    call.page.changed = true;
    if (state === "succeeded" || call.attempts >= this.settings.retry.attempts) this.finish(call, state, outcome);
    else this.backOff(call, this.env.clock + this.delayAfter(call));
    this.env.wake();
  }

  private delayAfter({ attempts }: Call): number {
    const { delay, maxDelay } = this.settings.retry;
    return Math.min(delay * 2 ** Math.min(attempts - 1, 50), maxDelay);
  }

  private backOff(call: Call, until: number): void {
    call.state = "backingOff";
    call.time = until;
    call.timer = this.retries.add(call, until);
  }

  private finish(call: Call, state: "succeeded" | "failed", outcome: unknown): void {
    call.state = state;
    call.outcome = outcome;
    this.active--;
    if (!this.settings.ordered) this.finished.push(call);
  }

  private clearTimer(call: Call): void {
    if (call.timer >= 0) (call.state === "running" ? this.timeouts : this.retries).remove(call.timer);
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
      else if (this.settings.ordered) ready.push(entry);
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
      const { page, index, outcome } = call;
      if (call.state === "failed") this.fail(page.batch, index, outcome);
      else indexes[values.push(this.step.op === "async" ? outcome : page.batch.values[index]) - 1] = index;
      call.state = "passedOn";
      call.outcome = undefined;
      page.changed = true;
      if (--page.left === 0 && this.pages.delete(page)) this.restoredPages.delete(page);
      if (calls[position + 1]?.page.batch === page.batch) return;
      this.emit(page.batch.select(indexes, values.length, values));
      values = [];
    });
  }
}
