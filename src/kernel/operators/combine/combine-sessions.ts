import type { CombineOp, Step } from "../../../graph/graph.js";
import { GLOBAL_WINDOW, sameWindow, type Window } from "../../../time/window.js";
import type { Batch } from "../../batch.js";
import type { Environment } from "../../operator.js";
import { type Cell, type Domain, EVENT, HOLD, PROCESSING } from "../../state/cell.js";
import type { CellCodec } from "../../state/cell-codec.js";
import { RUN } from "../../state/packed-cells.js";
import { Combine } from "./combine.js";
import { OPEN, WindowState } from "./window-state.js";

/** A key's live sessions. They don't overlap, and are in order of time. */
type Sessions = WindowState[];

const NONE: Sessions = [];

const SESSION_CELLS: CellCodec<Sessions> = {
  write(out, cell) {
    for (const state of cell.data) {
      out.double(state.window.start);
      out.double(state.window.end);
      state.write(out);
    }
  },
  read(input, cell) {
    cell.data = [];
    while (!input.done) cell.data.push(WindowState.read(input, { start: input.double(), end: input.double() }));
  },
};

/** The first session that ends after `time`. */
function firstAfter(sessions: Sessions, time: number): number {
  let low = 0;
  let high = sessions.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sessions[middle].window.end > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Windows that merge where they overlap: a cell for each key. */
export class CombineSessions extends Combine<Sessions> {
  constructor(step: Step<CombineOp>, env: Environment) {
    super(step, env, SESSION_CELLS);
  }

  protected processBatch(batch: Batch): void {
    const { cache } = this;
    const windows = batch.windows as readonly Window[];
    const hashes = batch.keyHashes();
    for (let i = 0; i < batch.values.length; i++) {
      if (i % RUN === 0) cache.beginRun(batch, i, undefined);
      const key = batch.keys?.[i];
      const window = windows[i];
      this.turnTo(key, hashes[i]);
      const found = cache.find(key, hashes[i], GLOBAL_WINDOW, undefined);
      const sessions = found?.data ?? [];
      const first = firstAfter(sessions, window.start);
      let end = first;
      while (end < sessions.length && sessions[end].window.start < window.end) end++;

      // An element whose own window has expired still counts if it reaches into a live session.
      if (first === end && this.hasExpired(key, hashes[i], window)) {
        this.reportLate(batch, i, this.step.unwrap);
        continue;
      }
      // An open session that grows is only due later, which `onDue` finds out.
      const staysOpen = end === first + 1 && sessions[first].phase === OPEN && !this.firesEarly;
      const cell = found ?? cache.create(key, hashes[i], GLOBAL_WINDOW, undefined, sessions);
      if (first === end) sessions.splice(first, 0, this.newState(window));
      else this.merge(sessions, first, end, window);
      this.add(sessions[first], batch, i);
      cache.touch(cell);
      if (!staysOpen) this.reschedule(cell);
    }
  }

  protected onDue(cell: Cell<Sessions>, domain: Domain): void {
    const sessions = cell.data;
    this.turnTo(cell.key, cell.hash);
    this.cache.touch(cell);
    // One session at a time, so that the sessions of all keys close in order.
    const due = this.cache.earliest(domain);
    const index = sessions.findIndex(
      (state) => (domain === EVENT ? this.eventDue(state) : this.processingDue(state)) <= due,
    );
    if (index >= 0 && this.advance(sessions[index])) {
      if (index === 0) sessions.shift();
      else sessions.splice(index, 1);
    }
    if (sessions.length === 0) this.cache.remove(cell);
    else this.reschedule(cell);
  }

  /** Makes one of `window` and the sessions from `first` up to `end`. */
  private merge(sessions: Sessions, first: number, end: number, window: Window): void {
    const state = sessions[first];
    const merged = {
      start: Math.min(window.start, state.window.start),
      end: Math.max(window.end, sessions[end - 1].window.end),
    };
    if (sameWindow(merged, state.window)) return;
    if (state.announced) state.replaces = [state.window];
    state.announced = false;
    for (const other of end > first + 1 ? sessions.splice(first + 1, end - first - 1) : NONE) {
      const replaced = other.announced ? [other.window] : other.replaces;
      if (replaced) state.replaces = [...(state.replaces ?? []), ...replaced];
      if (other.pending > 0) state.since = state.pending > 0 ? Math.min(state.since, other.since) : other.since;
      state.accumulator = this.aggregator.merge(state.accumulator, other.accumulator);
      state.pending += other.pending;
      state.panes = Math.max(state.panes, other.panes);
      state.phase = Math.min(state.phase, other.phase);
    }
    state.window = merged;
    if (merged.end > this.inputWatermark) state.phase = OPEN;
  }

  private reschedule(cell: Cell<Sessions>): void {
    let [event, processing, hold] = [Infinity, Infinity, Infinity];
    for (const state of cell.data) {
      event = Math.min(event, this.eventDue(state));
      processing = Math.min(processing, this.processingDue(state));
      hold = Math.min(hold, this.holdOf(state));
      if (state.phase === OPEN && !this.firesEarly) break;
    }
    this.cache.schedule(cell, EVENT, event);
    this.cache.schedule(cell, PROCESSING, processing);
    this.cache.schedule(cell, HOLD, hold);
  }
}
