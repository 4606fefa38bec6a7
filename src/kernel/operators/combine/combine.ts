// The life of one key's window: gathering, firing panes by the trigger, expiring. Where the states are kept is left to
// the two subclasses.

import type { Batch } from "../../../batch/batch.js";
import { keyGroupOf } from "../../../codecs/key.js";
import type { Aggregator } from "../../../graph/aggregator.js";
import type { CombineOp, Step } from "../../../graph/graph.js";
import { downstreamOf, type Graph } from "../../../graph/graph.js";
import { EVENT } from "../../../state/cell.js";
import type { CellCache } from "../../../state/cell-cache.js";
import type { CellCodec } from "../../../state/cell-codec.js";
import type { PagedList } from "../../../state/paged-list.js";
import { Pages } from "../../../state/pages.js";
import { canFireEarly, hasCount, readyAt } from "../../../time/trigger.js";
import { GLOBAL_WINDOW, ONLY_PANE, type Pane, type Window } from "../../../time/window.js";
import { isGlobal } from "../../../time/window-fn.js";
import { guarded } from "../../aggregation/guard.js";
import { inTurns } from "../../aggregation/in-turns.js";
import { foldsPanes, originOf } from "../../aggregation/pane-fold.js";
import type { Environment } from "../../operator.js";
import { StatefulOperator } from "../stateful.js";
import { Grouping } from "./grouping.js";
import { CLOSED, HOLDING, OPEN, WindowState } from "./window-state.js";

function hasPaneFoldBelow(step: Step, graph: Graph): boolean {
  const below = downstreamOf(graph, [step.index]);
  return graph.steps.some((other) => {
    if (other.op !== "running" && other.op !== "sideInput") return false;
    const input = other.inputs[other.inputs.length - 1];
    return below.has(input) && foldsPanes(graph.steps[input], other.aggregator);
  });
}

export abstract class Combine<Data> extends StatefulOperator<Step<CombineOp>, Data> {
  protected readonly aggregator: Aggregator<unknown, unknown, unknown>;
  /** False if nothing can happen to an open window before the watermark reaches it, which is the fast case. */
  protected readonly firesEarly: boolean;
  /** False if no trigger can ask when a pane began, which saves storing that. */
  private readonly timesPanes: boolean;
  private readonly countsElements: boolean;
  private readonly grouping: Grouping | undefined;
  private readonly tellsOrigins: boolean;
  protected hashInHand = 0;

  constructor(step: Step<CombineOp>, env: Environment, codec: CellCodec<Data>) {
    super(step, env, codec);
    this.grouping = step.aggregator ? undefined : new Grouping(new Pages(this.cache as CellCache<unknown>), step.name);
    const nextTurn = (): number => this.cache.progress.newId(keyGroupOf(this.hashInHand));
    const own = step.aggregator && step.windowing.merges ? inTurns(step.aggregator, nextTurn) : step.aggregator;
    this.aggregator = own ? guarded(own, env) : (this.grouping as Grouping);
    this.tellsOrigins = step.shape.repeatsOf !== undefined && hasPaneFoldBelow(step, env.graph);
    this.firesEarly = canFireEarly(step.windowing.trigger);
    this.countsElements = hasCount(step.windowing.trigger);
    this.timesPanes = this.firesEarly || step.windowing.allowedLateness > 0;
  }

  override get hasLent(): boolean {
    return this.grouping?.hasLent ?? false;
  }

  override release(): void {
    this.grouping?.release();
  }

  protected override process(batch: Batch, port: number): void {
    super.process(this.grouping ? this.storable(batch) : batch, port);
  }

  /** The last panes of a global window that fires early are stamped with the watermark before the end. */
  protected override outputWatermark(): number {
    const isEnding = this.inputWatermark === Infinity && this.firesEarly && isGlobal(this.step.windowing.fn);
    return isEnding && this.cache.earliest(EVENT) < Infinity ? this.emitted : super.outputWatermark();
  }

  /** Call before anything is done to a key's states. */
  protected turnTo(key: unknown, hash: number): void {
    this.keyInHand = key;
    this.hashInHand = hash;
    if (this.grouping) this.grouping.group = keyGroupOf(hash);
  }

  protected newState(window: Window): WindowState {
    const state = new WindowState(window, this.aggregator.create());
    if (window.end <= this.watermarkFor(this.hashInHand)) state.phase = CLOSED;
    return state;
  }

  /** Adds an element to the accumulator. Returns false if the aggregator refused it, and nothing has changed. */
  protected fold(state: WindowState, batch: Batch, index: number): boolean {
    const { aggregator } = this;
    const value = batch.values[index];
    if (batch.partial) state.accumulator = aggregator.merge(state.accumulator, value);
    else {
      try {
        state.accumulator = aggregator.add(state.accumulator, value);
      } catch (error) {
        // A grouping throws only if its store does.
        if (this.grouping) throw error;
        this.refuse(batch, index, error);
        return false;
      }
    }
    return true;
  }

  /** Counts an element that has been folded in. Returns true if the state's due times may have changed. */
  protected count(state: WindowState, batch: Batch, index: number): boolean {
    if (++state.pending === 1 && this.timesPanes) state.since = this.env.now;
    if (state.phase === OPEN && !this.firesEarly) return false;
    if (state.window === GLOBAL_WINDOW) {
      const isFirst = state.panes === 0 && state.pending === 1;
      state.newest = isFirst ? batch.timestamps[index] : Math.max(state.newest, batch.timestamps[index]);
    }
    if (this.processingDue(state) > this.env.now) return state.pending === 1 || this.countsElements;
    this.firePane(state, false);
    return true;
  }

  /** Does what the watermark and the clock call for, and returns true if the window has expired. */
  protected advance(state: WindowState): boolean {
    const { inputWatermark } = this;
    const lastTime = this.lastTimeOf(state.window);
    const expired = lastTime < inputWatermark;
    if (state.phase === OPEN && state.window.end <= inputWatermark) {
      state.phase = HOLDING;
      if (readyAt(this.step.windowing.trigger, state, "closing") <= this.env.now) this.firePane(state, expired);
      else if (state.pending === 0) state.phase = CLOSED;
    } else if (this.processingDue(state) <= this.env.now) this.firePane(state, false);
    if (!expired || state.phase === OPEN) return false;
    if (state.pending > 0) this.firePane(state, true);
    this.grouping?.delete(state.accumulator as PagedList);
    return true;
  }

  eventDue(state: WindowState): number {
    return state.phase === OPEN ? state.window.end - 1 : this.lastTimeOf(state.window);
  }

  processingDue(state: WindowState): number {
    if (state.pending === 0 || (state.phase === OPEN && !this.firesEarly)) return Infinity;
    return readyAt(this.step.windowing.trigger, state, state.phase === OPEN ? "open" : "past");
  }

  holdOf(state: WindowState): number {
    const hold = state.phase === HOLDING ? state.window.end - 1 : Infinity;
    if (!this.tellsOrigins || state.replaces === undefined) return hold;
    // A fold below keeps a pane only until its window would have expired, and has yet to hear that these have merged away.
    return state.replaces.reduce((time, window) => Math.min(time, this.lastTimeOf(window)), hold);
  }

  private originOf(window: Window): Pick<Pane, "origin"> | undefined {
    if (!this.tellsOrigins) return undefined;
    return { origin: originOf(this.step.name, this.keyInHand, window, this.lastTimeOf(window)) };
  }

  private firePane(state: WindowState, last: boolean): void {
    const { window, phase, replaces } = state;
    const timing = phase === OPEN ? "early" : phase === HOLDING ? "onTime" : "late";
    const isOnly = last && timing === "onTime" && state.panes === 0;
    const pane: Pane = isOnly
      ? ONLY_PANE
      : { timing, index: state.panes, last, replaces: replaces ?? ONLY_PANE.replaces, ...this.originOf(window) };
    // The global window's end is no time that a later step could use.
    const timestamp =
      window === GLOBAL_WINDOW && this.firesEarly
        ? Math.max(state.newest, this.cache.progress.lastFinite)
        : window.end - 1;
    const result = this.aggregator.result(state.accumulator);

    state.panes++;
    state.pending = 0;
    state.replaces = undefined;
    state.announced = true;
    if (phase === HOLDING) state.phase = CLOSED;
    if (!this.step.windowing.accumulate && !last) {
      this.grouping?.delete(state.accumulator as PagedList);
      state.accumulator = this.aggregator.create();
    }
    this.out.add(result, timestamp, this.keyInHand, window, pane);
  }
}
